"""Checking documents against `thermorig schema`."""

from functools import cache

from jsonschema import Draft202012Validator

from thermorig.analysis.schemas import schema


@cache
def validator(name):
    return Draft202012Validator(schema(name))


def assert_conforms(name, document):
    """Stricter than the schema: it allows keys that it does not know, but we must publish none."""
    validator(name).validate(document)
    assert document.keys() <= validator(name).schema["properties"].keys()
