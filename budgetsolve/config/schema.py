"""The problem file's JSON Schema, for editors."""

from typing import Any

from budgetsolve.config.spec import Spec


def json_schema() -> dict[str, Any]:
    schema = Spec.model_json_schema()
    targets = schema["properties"]["targets"]
    targets["items"] = {"anyOf": [targets["items"], {"const": "boundary"}]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "budgetsolve"}
