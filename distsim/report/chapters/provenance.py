"""How to repeat a run: the command, the settings and the versions."""

import json
import shlex
from hashlib import sha256
from typing import Any

from distsim.errors import listing
from distsim.problem.search import Search
from distsim.records import RunRecord
from distsim.report.document import Chapter, Column, Grid

DERIVED = ("exact_moments", "is_normal", "first")  # recorded with the keys, but not set by a user


def repeating(record: RunRecord) -> Chapter:
    chapter = Chapter("repeat", "How to repeat this run", command=repeat_command(record))
    chapter.paragraphs.append(
        "The same inputs, seed and versions give the same answer on any number of workers. "
        "Another kind of processor may round the last digits differently."
    )
    if record.settings.get("levels"):
        chapter.paragraphs.append("LEVELS is the table of levels; result.json lists them under settings.")
    tables = (
        ("model", "rules") if record.objective == "redundancy" else ("model", "rules", "goal", "trading", "schedule")
    )
    facts = {
        **{table: keys_in_words(record.settings.get(table, {})) for table in tables},
        "search": keys_in_words({"method": record.method, "seed": record.seed, **_chosen_search_keys(record.settings)}),
        "seconds": ", ".join(f"{name} {seconds:,.2f}" for name, seconds in record.seconds.items()),
        "counts": ", ".join(f"{name.replace('_', ' ')} {count:,.0f}" for name, count in record.counts.items()),
        "versions": ", ".join(f"{name} {version}" for name, version in record.versions.items()),
        "inputs": f"fingerprint {sha256(json.dumps(record.fingerprint, sort_keys=True).encode()).hexdigest()[:16]}",
    }
    facts = {name: text for name, text in facts.items() if text}
    chapter.grids.append(Grid([Column("", list(facts), False), Column("as run", list(facts.values()), False)]))
    return chapter


def repeat_command(record: RunRecord) -> str:
    """A shell command, or a Python call if the problem came from no file."""
    settings, keys = record.settings, _chosen_search_keys(record.settings)
    was_cut_short = keys.pop("time_limit", None) is not None or record.status == "interrupted"
    if was_cut_short and record.counts.get("rounds"):
        keys |= {"rounds": int(record.counts["rounds"]), "time_limit": None}
    if not settings.get("source"):
        given = {"points": settings.get("points"), "against": settings.get("against"), "seed": record.seed, **keys}
        arguments = ["problem", *(["portfolio"] if record.command == "evaluate" else [])]
        arguments += ["levels=LEVELS"] if settings.get("levels") else []
        arguments += [f"{key}={value!r}" for key, value in given.items() if value is not None]
        return f"ds.{record.command}({', '.join(arguments)})"
    words = ["distsim", record.command, settings["source"], *(["PORTFOLIO"] if record.command == "evaluate" else [])]
    words += ["--levels", "LEVELS"] if settings.get("levels") else []
    words += ["--points", str(settings["points"])] if settings.get("points") else []
    words += ["--against", settings["against"]] if settings.get("against") else []
    return shlex.join([*words, *search_overrides(settings, keys), "--seed", str(record.seed)])


def search_overrides(settings: dict[str, Any], keys: dict[str, Any] | None = None) -> list[str]:
    """The --set options of a run: the user's own, and these keys of the search, by default all that were chosen."""
    keys = _chosen_search_keys(settings) if keys is None else keys
    overrides = {text.partition("=")[0].strip(): text for text in settings.get("overrides", [])}
    for key, value in keys.items():
        written = "" if value is None else value if isinstance(value, str) else json.dumps(value)
        overrides[f"search.{key}"] = f"search.{key}={written}"
    return [word for text in overrides.values() for word in ("--set", text)]


def _chosen_search_keys(settings: dict[str, Any]) -> dict[str, Any]:
    """Those that differ from what the defaults, or the preset, would give."""
    search = settings.get("search", {})
    defaults = Search(preset=search.get("preset")).model_dump(mode="json") | {"preset": None}
    return {key: value for key, value in search.items() if key != "seed" and value != defaults.get(key)}


def keys_in_words(table: dict[str, Any]) -> str:
    given = {key: value for key, value in table.items() if value not in (None, "", [], (), {}) and key not in DERIVED}
    return ", ".join(f"{key} = {_value(value)}" for key, value in given.items())


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + keys_in_words(value) + "}"
    if isinstance(value, list | tuple):
        return f"[{listing(map(_value, value), 12)}]"
    return (
        f"{value:.10g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)
    )
