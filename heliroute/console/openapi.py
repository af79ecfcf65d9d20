"""An endpoint with its roles and models, and the OpenAPI description that follows from those."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from heliroute import __version__
from heliroute.console.access import Role
from heliroute.console.models import Refusal

_REFUSALS = {
    "401": "The token is missing or removed.",
    "403": "The token's role may not do this.",
    "409": "It contradicts the log, or the day has no plan. Nothing was stored.",
    "413": "The request is too large.",
    "422": "A field is wrong. Nothing was stored.",
    "429": "The token has asked too often.",
    "503": "The site's settings or log can't be read. Try again.",
}


@dataclass(frozen=True)
class Endpoint:
    method: str
    path: str
    roles: Collection[Role]
    answer: Callable[..., Any]
    """Its docstring is the description."""
    takes: type[BaseModel] | None = None
    """The query of a GET, and else the body."""
    gives: type[BaseModel] | None = None
    media_type: str = "application/json"


def description(endpoints: Sequence[Endpoint]) -> dict[str, Any]:
    models: set[type[BaseModel]] = {
        Refusal,
        *(model for own in endpoints for model in (own.takes, own.gives) if model),
    }
    references, schemas = models_json_schema(
        [(model, "validation") for model in sorted(models, key=lambda model: model.__name__)],
        ref_template="#/components/schemas/{model}",
    )

    def content(model: type[BaseModel] | None, media_type: str = "application/json") -> dict[str, Any]:
        return {"content": {media_type: {"schema": references[model, "validation"]} if model else {}}}

    paths: dict[str, dict[str, Any]] = {}
    for own in endpoints:
        text = {"schema": {"type": "string"}, "required": True}
        parameters = [{"name": name, "in": "path"} | text for name in re.findall(r"{(\w+)", own.path)]
        operation: dict[str, Any] = {
            "operationId": own.answer.__name__,
            "description": f"{' '.join((own.answer.__doc__ or '').split())} Roles: {', '.join(own.roles)}.",
            "parameters": parameters,
            "responses": {"200": {"description": "Done."} | content(own.gives, own.media_type)}
            | {status: {"description": why} | content(Refusal) for status, why in _REFUSALS.items()},
        }
        if own.takes and own.method == "GET":
            fields = schemas["$defs"][own.takes.__name__]["properties"]
            parameters += [{"name": name, "in": "query", "schema": schema} for name, schema in fields.items()]
        elif own.takes:
            operation["requestBody"] = {"required": True} | content(own.takes)
        paths.setdefault(own.path.replace(":path", ""), {})[own.method.lower()] = operation
    return {
        "openapi": "3.1.0",
        "info": {"title": "Heliroute", "version": __version__},
        "paths": paths,
        "components": {
            "schemas": schemas["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
        "security": [{"token": []}],
    }
