import json
import re

import pytest

import distsim as ds


@pytest.fixture
def problem(tmp_path):
    """Save tables, given as text, and load the problem that these keys describe. Others are passed as they are."""

    def load(kind, *overrides, **model):
        def saved(name, value):
            if isinstance(value, dict):
                return [saved(*pair) for pair in value.items()]
            if isinstance(value, str) and "\n" in value:
                (tmp_path / f"{name}.csv").write_text(value, encoding="utf-8")
                return f"{name}.csv"
            return value

        keys = "".join(f"{key} = {json.dumps(saved(key, value))}\n" for key, value in model.items())
        (tmp_path / "problem.toml").write_text(f'[model]\nkind = "{kind}"\n{keys}')
        return ds.load(tmp_path / "problem.toml", overrides)

    return load


@pytest.fixture
def advice():
    """The first `key = value` that a message offers, as an override."""

    def extract(message, key):
        value = re.search(rf"\b{key.split('.')[-1]} = (\{{.*?\}}|\[\{{.*\}}\]|\[.*?\]|\"\w+\"|[\d.]*\d)", str(message))
        return f"{key}={value[1]}"

    return extract
