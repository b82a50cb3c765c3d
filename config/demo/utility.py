"""The demo's made-up utility. It has no mail server, whatever the environment says."""

DETAILS = {
    "name": "Sample Valley Gas",
    "address": "A made-up utility\n1 Example Street, Sampleton ON",
    "contact": "1-800-555-0100\nbilling@example.com",
    "gst_number": "00000 0000 RT0001",
    "qst_number": "0000000000 TQ0001",
}
ENVIRONMENT = {"EMAIL_HOST": "", **{f"GASBILL_UTILITY_{field.upper()}": value for field, value in DETAILS.items()}}
