"""What the forms call these events and their fields."""

from billing.wording import FormWording, Wording

_EVENTS = {
    "Transmission and Tecumseh storage": {
        "storage_adjusted": Wording(
            "Adjust a storage balance", "An opening balance or a transfer. It bears no charge."
        ),
        "excess_authorized": Wording("Authorize excess storage", "Leave to hold more than the storage space."),
        "injection_failed": Wording("Record a failure to inject", "Rate 325, where the fault is the utility's alone."),
        "withdrawal_failed": Wording("Record a failure to withdraw", "Rate 325: gas was nominated and not delivered."),
        "gas_routed": Wording("Enter a route's share", "M12, on a path that has several routes."),
        "compressor_fuel_allocated": Wording("Allocate compressor fuel", "M12: the shipper's share of one month's."),
        "batch_shipped": Wording("Enter a batch of crude", "Line 9."),
    },
}
_FIELDS = {
    "path": Wording("Path", "M12: dawn_parkway, dawn_kirkwall, kirkwall_parkway or m12x."),
    "multi_year": Wording("Multi-year", "M12: lifts the ceiling on a negotiated price."),
    "injection_limit": Wording("Maximum Daily Injection Volume", "Rates 325 and 330."),
    "pool_storage": Wording("Pool storage", "Rate 325: charged on top of transmission and compression."),
    "short_cycle": Wording("Short cycle", "Rate 330."),
    "fuel_waived": Wording("Fuel waived", "Rate 330, short cycle only."),
    "in_energy": Wording("Measured in GJ", "Rate 330."),
    "storage_adjusted.volume": Wording("Volume", "In the contract's unit. Negative to take gas out."),
    "excess_authorized.volume": Wording("Volume", "In the contract's unit."),
    "injection_failed.date": Wording("First day of the Withdrawal Period"),
    "gas_routed.volume": Wording("Quantity a day, GJ"),
    "compressor_fuel_allocated.month": Wording("Month", "Its first day."),
    "compressor_fuel_allocated.volume": Wording("Fuel allocated, GJ"),
    "compressor_fuel_allocated.supplied": Wording("Fuel supplied, GJ", "Only if not what the ratios asked."),
    "batch_shipped.density": Wording("Density, kg/m³", "At 15 °C."),
    "batch_shipped.viscosity": Wording("Viscosity, mm²/s"),
}

WORDING = FormWording(_EVENTS, _FIELDS)
