"""How to repeat a run: the command, the settings and the versions."""

import json
from hashlib import sha256
from typing import Any

from distsim.core.shell import as_argument, command_line
from distsim.core.toml_text import as_toml
from distsim.errors import listing
from distsim.problem.search import Search
from distsim.records import RunRecord
from distsim.report.document import Chapter, Column, TextGrid

DERIVED = ("exact_moments", "is_normal", "first")  # recorded with the keys, but not set by a user
FINGERPRINT_DIGITS = 16
MOST_LISTED = 12  # entries of one key


def repeating(record: RunRecord) -> Chapter:
    chapter = Chapter("repeat", "How to repeat this run", command=repeat_command(record))
    chapter.paragraphs.append(
        "The same inputs, seed and versions give the same answer on any number of workers. "
        "Another kind of processor may round the last digits differently."
    )
    if _is_simulated(record) and record.settings["search"].get("time_limit"):
        chapter.paragraphs.append("Under a time limit, though, the simulator's speed also shapes the answer.")
    if record.settings.get("levels"):
        chapter.paragraphs.append("LEVELS is the table of levels; result.json lists them under settings.")
    facts = _facts(record)
    columns = [Column("", list(facts), is_numeric=False), Column("as run", list(facts.values()), is_numeric=False)]
    chapter.grids.append(TextGrid(columns))
    return chapter


def repeat_command(record: RunRecord) -> str:
    """Gives a shell command that repeats the run, or a Python call if the problem came from no file."""
    keys = _chosen_search_keys(record.settings)
    if not _is_simulated(record):
        keys = _with_rounds_for_time(record, keys)
    return _shell_command(record, keys) if record.settings.get("source") else _python_call(record, keys)


def _is_simulated(record: RunRecord) -> bool:
    """Whether a portfolio simulator judged it. The time then sets the size of its rounds, and not only their number."""
    return any(section.name == "candidates" for section in record.sections)


def _with_rounds_for_time(record: RunRecord, keys: dict[str, Any]) -> dict[str, Any]:
    """Puts the rounds that were run in the place of whatever cut them short."""
    keys = dict(keys)
    time_limit = keys.pop("time_limit", None)
    was_cut_short = time_limit is not None or record.status == "interrupted"
    if was_cut_short and record.counts.get("rounds"):
        keys |= {"rounds": int(record.counts["rounds"]), "time_limit": None}
        if units := record.counts.get("first_round_units"):
            keys["first_round_units"] = int(units)
    return keys


def search_overrides(settings: dict[str, Any], keys: dict[str, Any] | None = None) -> list[str]:
    """Gives a run's --set options: the user's own, and these keys of the search, by default all that were chosen."""
    if keys is None:
        keys = _chosen_search_keys(settings)
    overrides = {text.partition("=")[0].strip(): text for text in settings.get("overrides", [])}
    for key, value in keys.items():
        overrides[f"search.{key}"] = f"search.{key}={_as_option(value)}"
    return [word for text in overrides.values() for word in ("--set", text)]


def keys_in_words(table: dict[str, Any]) -> str:
    given = {key: value for key, value in table.items() if value not in (None, "", [], (), {}) and key not in DERIVED}
    return ", ".join(f"{key} = {_in_words(value)}" for key, value in given.items())


def versions_in_words(versions: dict[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def _facts(record: RunRecord) -> dict[str, str]:
    tables = ["model", "rules"]
    if record.objective != "redundancy":
        tables += ["goal", "trading", "schedule", "baseline"]
    digest = sha256(json.dumps(record.fingerprint, sort_keys=True).encode()).hexdigest()
    facts = {
        **{table: keys_in_words(record.settings.get(table, {})) for table in tables},
        "search": keys_in_words({"method": record.method, "seed": record.seed, **_chosen_search_keys(record.settings)}),
        "seconds": ", ".join(f"{name} {seconds:,.2f}" for name, seconds in record.seconds.items()),
        "counts": ", ".join(f"{name.replace('_', ' ')} {count:,.0f}" for name, count in record.counts.items()),
        "versions": versions_in_words(record.versions),
        "inputs": f"fingerprint {digest[:FINGERPRINT_DIGITS]}",
    }
    return {name: text for name, text in facts.items() if text}


def _python_call(record: RunRecord, keys: dict[str, Any]) -> str:
    settings = record.settings
    arguments = ["problem"]
    if record.command == "evaluate":
        arguments.append("portfolio")
    if settings.get("levels"):
        arguments.append("levels=LEVELS")
    given = {"points": settings.get("points"), "against": settings.get("against"), "items": settings.get("explained")}
    given |= {"maximise": settings.get("against_is_maximised") or None, "seed": record.seed, **keys}
    arguments += [f"{key}={value!r}" for key, value in given.items() if value is not None]
    return f"ds.{record.command}({', '.join(arguments)})"


def _shell_command(record: RunRecord, keys: dict[str, Any]) -> str:
    settings = record.settings
    words = ["distsim", record.command, as_argument(settings["source"])]
    if record.command == "evaluate":
        words.append("PORTFOLIO")
    if settings.get("levels"):
        words += ["--levels", "LEVELS"]
    if settings.get("points"):
        words += ["--points", str(settings["points"])]
    if settings.get("against"):
        words += ["--against", settings["against"]]
    if settings.get("against_is_maximised"):
        words.append("--maximise")
    for item in settings.get("explained", ()):
        words += ["--item", item]
    keys = dict(keys)
    if replications := keys.pop("replications", None):
        words += ["--replications", str(replications)]
    if settings.get("model", {}).get("kind") == "simulator":
        words.append("--allow-code")
    return command_line([*words, *search_overrides(settings, keys), "--seed", str(record.seed)])


def _chosen_search_keys(settings: dict[str, Any]) -> dict[str, Any]:
    """Gives the keys of the search that differ from what the defaults, or the preset, would give."""
    search = settings.get("search", {})
    defaults = Search(preset=search.get("preset")).model_dump(mode="json") | {"preset": None}
    return {key: value for key, value in search.items() if key != "seed" and value != defaults.get(key)}


def _as_option(value: Any) -> str:
    return value if isinstance(value, str) else as_toml(value)


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + keys_in_words(value) + "}"
    if isinstance(value, list | tuple):
        return f"[{listing(map(_in_words, value), MOST_LISTED)}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).lower() if isinstance(value, bool) else str(value)
