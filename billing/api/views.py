"""The base of every route.

class Things(ApiView):
    @endpoint("List things", tag="Things", query=ThingQuery, returns=schema.page_of(Thing))
    def get(self, request):
        return pages.page(self, self.reach.only_accounts(rows), order={"id": str}, show=as_document)

    post = posting("Record things", ThingHappened)
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, wraps
from typing import Any

from django.http import HttpResponseBase
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.views import APIView

from billing.api import access, bodies, problems, schema, throttle
from billing.api.parameters import Query
from billing.models import ApiKey, Scope

Handler = Callable[..., Any]


class ApiView(APIView):
    http_method_names = ["get", "head", "post"]
    key: ApiKey
    query: dict[str, Any]  # the parameters that were given, checked

    @cached_property
    def reach(self) -> access.Reach:
        return access.Reach(self.key)

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        self.key = access.authenticate(request)
        throttle.admit(self.key)
        for kind, name in kwargs.items():
            if "\0" in str(name):  # PostgreSQL cannot even be asked for it
                raise problems.unknown(kind, name)

    def handle_exception(self, exc: Exception) -> Any:
        bodies.discard(self.request._request)
        return problems.explain(exc).response()

    @property
    def default_response_headers(self) -> dict[str, str]:
        return {"Allow": ", ".join(self.allowed_methods), "Cache-Control": "no-store"}


def endpoint(
    summary: str,
    *,
    tag: str,
    returns: schema.Schema | Mapping[Any, Any],
    scope: Scope | None = Scope.READ,
    query: type[Query] = Query,
    body: schema.Schema | None = None,
    parameters: Sequence[OpenApiParameter] = (),
    refusals: Sequence[int] = (),
) -> Callable[[Handler], Handler]:
    """Checks the scope and the query, describes the route, and sends what the method returns as JSON.

    `returns` is the schema of a 200, or else schemas by status and media type. The docstring is the description.
    """

    def decorate(method: Handler) -> Handler:
        @wraps(method)
        def handle(view: ApiView, request: Request, **names: Any) -> HttpResponseBase:
            if scope:
                access.require(view.key, scope)
            view.query = query.read(request.query_params)
            answer = method(view, request, **names)
            return answer if isinstance(answer, HttpResponseBase) else bodies.respond(answer)

        answers = returns if all(isinstance(each, tuple) for each in returns) else {(200, bodies.JSON): returns}
        statuses = [400, 401, 403, 404, 429, *((413, 415, 422) if body else ()), *refusals]
        return extend_schema(
            operation_id=summary.lower().replace("'", "").replace(" ", "_"),
            summary=summary,
            description=schema.description(method.__doc__, scope),
            tags=[tag],
            parameters=[*([query] if query().fields else []), *parameters],
            request=body and {bodies.JSON: body},
            responses={**answers, **schema.problems(statuses)},
        )(handle)

    return decorate
