"""Generates the JSON Schemas that let editors complete and check spec files.

`make docs` writes them.
"""

import json
import sys
from inspect import cleandoc
from pathlib import Path

from graftlab.spec.parse.section import Section
from graftlab.spec.parse.shapes import ExperimentShape, TestbedShape
from graftlab.spec.parse.value_types import Json, Refer

_DIALECT = "https://json-schema.org/draft/2020-12/schema"


def _of_section(section: type[Section], refer: Refer) -> Json:
    keys, description = section.declared(), cleandoc(section.__doc__ or "")
    mapping: Json = {"type": "object", "additionalProperties": False}
    mapping["properties"] = {
        name: {"description": keys[name].description, **keys[name].type.schema(refer)}
        for name in section.spec_keys()
    }
    if section.required:
        mapping["required"] = list(section.required)
    if section.is_whole_file:
        mapping["patternProperties"] = {r"^(x[-_]|\$schema$)": {}}
    if section.short_form:
        return {"description": description, "anyOf": [section.short_form[1], mapping]}
    return {"description": description, **mapping}


def _of_file(section: type[Section]) -> Json:
    definitions: Json = {}

    def refer(nested: type[Section]) -> Json:
        if nested.__name__ not in definitions:
            definitions[nested.__name__] = _of_section(nested, refer)
        return {"$ref": f"#/$defs/{nested.__name__}"}

    whole = _of_section(section, refer)
    return {"$schema": _DIALECT, **whole, "$defs": dict(sorted(definitions.items()))}


def schemas() -> dict[str, Json]:
    """Returns each schema, by the name of its file."""
    testbed, experiment = _of_file(TestbedShape), _of_file(ExperimentShape)
    # The loader puts a testbed given by name in place before the sections see it.
    properties: Json = experiment["properties"]
    reference = properties["testbed"]
    reference["anyOf"] = [{"type": "string"}, {"$ref": reference.pop("$ref")}]
    return {"testbed.json": testbed, "experiment.json": experiment}


def schema_text(name: str) -> str:
    return json.dumps(schemas()[name], indent=2, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else "schema")
    folder.mkdir(exist_ok=True)
    for name in schemas():
        (folder / name).write_text(schema_text(name), encoding="utf-8")
