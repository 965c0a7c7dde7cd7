"""Generates the JSON Schemas that let editors complete and check spec files.

`make docs` writes them.
"""

import json
import sys
from pathlib import Path

from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import core_schema

from graftlab.spec.parse.fields import Json
from graftlab.spec.parse.section import Section
from graftlab.spec.parse.shapes import ExperimentShape, TestbedShape


class _Generator(GenerateJsonSchema):
    """Leaves null out of the schema: None stands for an absent key, never for a value."""

    def nullable_schema(self, schema: core_schema.NullableSchema) -> Json:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> Json:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: object) -> bool:
        return False

    def model_schema(self, schema: core_schema.ModelSchema) -> Json:
        section = schema["cls"]
        assert issubclass(section, Section)
        result = super().model_schema(schema)
        del result["title"]
        result["properties"] = {key: result["properties"][key] for key in section.spec_keys()}
        if section.required:
            result["required"] = list(section.required)
        if section.is_whole_file:
            result["patternProperties"] = {r"^(x[-_]|\$schema$)": {}}
        if section.short_form:
            description = result.pop("description")
            return {"description": description, "anyOf": [section.short_form[1], result]}
        return result


def schemas() -> dict[str, Json]:
    """Returns each schema, by the name of its file."""
    dialect: Json = {"$schema": _Generator.schema_dialect}
    testbed = dialect | TestbedShape.model_json_schema(schema_generator=_Generator)
    experiment = dialect | ExperimentShape.model_json_schema(schema_generator=_Generator)
    # The loader puts a testbed given by name in place before the models see it.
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
