"""What the forms call these events and their fields."""

from billing.wording import FormWording, Wording

_EVENTS = {
    "Unbundled service": {
        "season_declared": Wording(
            "Declare a season", "For every unbundled contract. It is summer until a winter is declared."
        ),
        "flow_order_issued": Wording("Issue an Operational Flow Order", "For every unbundled contract."),
        "imbalance_traded": Wording(
            "Trade an imbalance", "Gas moves between two Cumulative Imbalances in one delivery area."
        ),
        "imbalance_stored": Wording("Put an imbalance into storage"),
        "imbalance_moved_at_dawn": Wording(
            "Transfer an imbalance at Dawn", "To or from another utility, under Rider H."
        ),
        "nominations_combined": Wording(
            "Combine nominations", "The first contract is served first, and the second takes the imbalance."
        ),
        "make_up_authorized": Wording("Authorize Make-up Gas", "What may be nominated each day above Contract Demand."),
        "hourly_flow_exceeded": Wording(
            "Record an hour above the limit", "It counts as a demand overrun of 24 such hours."
        ),
        "demand_raised": Wording("Raise Contract Demand after an overrun", "Give any day of the overrun."),
        "pipeline_charged": Wording(
            "Pass on a pipeline's balancing charge", "Say how it was derived: the bill shows that."
        ),
        "cash_out_ordered": Wording("Order a cash-out"),
        "curtailment_supply_delivered": Wording(
            "Enter Curtailment Delivered Supply", "For a curtailed T-service contract."
        ),
        "unbundled_gas_adjusted": Wording(
            "Adjust a storage balance or Cumulative Imbalance", "Such as an opening one. Negative takes gas away."
        ),
        "flags_reviewed": Wording("Clear a contract's flags", "Those up to this date. No bill changes."),
    },
    "Unbundled storage": {
        "storage_ratchet_posted": Wording("Post a storage ratchet", "For every unbundled storage contract."),
        "storage_limited": Wording("Limit storage service", "The deliverability charge is relieved for those days."),
        "storage_moved": Wording("Enter a storage movement", "An injection or a withdrawal."),
        "storage_transferred": Wording("Transfer title to gas in storage"),
    },
}
_FIELDS = {
    "no_notice_after": Wording("No-notice service after contract", "Where one storage contract serves several."),
    "delivery_area": Wording("Other Primary Delivery Area", "Only if it is not the Terminal Location's own."),
    "commissioning": Wording("Commissioning", "All use pays the authorized overrun price, in place of demand."),
    "average_winter_demand": Wording("Average winter demand", "m³ a day. It bounds storage space."),
    "average_annual_demand": Wording("Average annual demand", "m³ a day. It bounds storage space."),
    "hourly_demand": Wording("Maximum hourly demand", "m³. It bounds storage space."),
    "flow_order_issued.season": Wording("Season", "Empty for the one that is declared."),
    "hourly_flow_exceeded.volume": Wording("Volume in the highest hour, m³"),
    "pipeline_charged.direction": Wording("The pipeline's imbalance"),
    "cash_out_ordered.scope": Wording(
        "Of", "A summer surplus beyond its tolerance, daily or cumulative; or the whole imbalance."
    ),
    "storage_limited.volume": Wording("Most that may move in a day, m³"),
    "storage_ratchet_posted.balance_percent": Wording(
        "Balance, % of space", "Above it for injection, below it for withdrawal."
    ),
    "storage_ratchet_posted.percent": Wording("Deliverability left, %"),
    "storage_transferred.alike": Wording("Like services", "Empty to judge by the two contracts' terms."),
}

WORDING = FormWording(_EVENTS, _FIELDS)
