from banked_gas.admin import panels, remedies
from banked_gas.pools.admin import attention, directory, forms, pool
from billing.admin.hooks import AdminPages, MenuItem
from billing.roles import VIEW_ACCOUNTS

PAGES = AdminPages(
    views=(attention, directory, forms, pool, remedies),
    menu={
        "Gas": (
            MenuItem("Pools", "water_drop", "banked_gas_pool_changelist", VIEW_ACCOUNTS),
            MenuItem("Year ends", "event_upcoming", "banked_gas_deadlines", VIEW_ACCOUNTS),
        )
    },
    hold_types=remedies.HOLD_TYPES,
    account_panels=(panels.pools, panels.contracts),
    account_actions=(panels.actions,),
    home_figures=(attention.figures,),
)
