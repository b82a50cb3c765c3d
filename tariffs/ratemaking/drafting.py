"""A worksheet's prices, saved as a draft for review."""

from dataclasses import dataclass

from tariffs import operations, queries
from tariffs.domain.ratemaking.inputs import Dated, Problem, UnusableInputs
from tariffs.domain.ratemaking.proposals import Proposal, propose
from tariffs.models import Draft
from tariffs.ratemaking.reading import one_line
from tariffs.ratemaking.worksheets import Worksheet


@dataclass(frozen=True)
class Drafted:
    draft: Draft
    proposal: Proposal


def make_draft(*, worksheet: Worksheet, inputs: Dated, name: str, author: str) -> Drafted:
    try:
        name = one_line(name.strip())
    except ValueError as error:
        raise UnusableInputs(Problem(f"The draft's name {error}.")) from error
    source = f"{worksheet.title.lower()} worksheet"
    proposal = propose(queries.catalogue(), inputs, worksheet.calculate(inputs).prices, page=source)
    draft = operations.create_draft(
        name=name or f"{worksheet.title} from {inputs.effective}",
        versions=proposal.versions,
        author=author,
        reason="\n".join([f"Made by the {source}.", *proposal.notes]),
    )
    return Drafted(draft, proposal)
