from banked_gas.unbundled.admin import remedies, working
from billing.admin.hooks import AdminPages

PAGES = AdminPages(views=(working,), hold_types=remedies.HOLD_TYPES, account_panels=(working.panels,))
