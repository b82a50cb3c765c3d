from billing.models.ageing import Ageing, Arrears
from billing.models.derived import Account, Bill, Contract, Entry, Hold, Tally, Tenure
from billing.models.documents import Letterhead, Mailing, MailRound, PrintFile, PrintJob
from billing.models.keys import Answer, ApiKey, Scope
from billing.models.log import Event, FeedRange, StoredBook, Stream
from billing.models.runs import MissedNight, Recheck, Run
from billing.models.studies import Study
from billing.models.uploads import Upload, UploadPart

__all__ = [
    "Account",
    "Ageing",
    "Answer",
    "ApiKey",
    "Arrears",
    "Bill",
    "Contract",
    "Entry",
    "Event",
    "FeedRange",
    "Hold",
    "Letterhead",
    "MailRound",
    "Mailing",
    "MissedNight",
    "PrintFile",
    "PrintJob",
    "Recheck",
    "Run",
    "Scope",
    "StoredBook",
    "Stream",
    "Study",
    "Tally",
    "Tenure",
    "Upload",
    "UploadPart",
]
