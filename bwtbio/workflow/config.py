"""Reads and checks a workflow's config, so that a fault in it gets one line."""

import contextlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jsonschema  # type: ignore[import-untyped]
import yaml  # type: ignore[import-untyped]
import yte  # type: ignore[import-untyped]

from bwtbio.errors import InputError
from bwtbio.workflow import bundled
from bwtbio.workflow.files import read_text


def _parse(path: Path) -> Any:
    """As Snakemake does: JSON, or else YAML, with templates where the file asks for them."""
    text = read_text(path)
    with contextlib.suppress(ValueError):
        return json.loads(text)
    try:
        plain = yaml.safe_load(text)
        return yte.process_yaml(text) if isinstance(plain, dict) and plain.get("__use_yte__") else plain
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1
        raise InputError(f"{path}, line {line}: this is not valid YAML: {error.problem}") from None
    except Exception as error:  # a date that does not exist, or whatever a template's own code raises
        raise InputError(f"{path}: {str(error).splitlines()[0]}") from None


def read_config(path: Path) -> dict[str, Any]:
    if not isinstance(config := _parse(path), dict):
        raise InputError(f"{path} is not a config: it needs lines of the form 'key: value'")
    return config


def check_config(workflow: str, config: Mapping[str, Any], name: str = "the config") -> None:
    """Hold `config` against the workflow's schema. `name` says in an error where it came from."""
    schema = read_config(bundled("workflows") / workflow / "schemas" / "config.schema.yaml")
    if error := jsonschema.exceptions.best_match(jsonschema.Draft202012Validator(schema).iter_errors(config)):
        keys = ".".join(key for key in error.absolute_path if isinstance(key, str))
        raise InputError(f"{name}{keys and f', under {keys}'}: {error.message}")
