"""Writes TOML, which the standard library only reads."""

import json
import re
from typing import Any, TypeAlias

Table: TypeAlias = dict[str, Any]


def key_text(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key)


def value_text(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(entries(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(value_text, value)) + "]"
    return repr(float(value)) if isinstance(value, float) else json.dumps(value)


def entries(table: Table) -> list[str]:
    return [f"{key_text(key)} = {value_text(value)}" for key, value in table.items()]


def document(top: Table, sections: dict[str, Table]) -> str:
    """Empty sections are left out."""
    blocks = [entries(top), *([f"[{name}]", *entries(table)] for name, table in sections.items() if table)]
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"
