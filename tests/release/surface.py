"""What users of distsim can rely on, as JSON values, so that two versions can be compared."""

import inspect
from pkgutil import resolve_name

import typer

import distsim as ds
from distsim.cli import app

SETTINGS = ("Rules", "Group", "Limit", "Goal", "Search", "Trading", "Schedule")
CLASSES = {
    "ScoredPortfolio": "distsim.records:ScoredPortfolio",
    "BacktestResult": "distsim.results.backtest_result:BacktestResult",
    "ExperimentResult": "distsim.results.experiment_result:ExperimentResult",
    "Progress": "distsim.run.progress:Progress",
    "Strategy": "distsim.search.strategy:Strategy",
}


def arguments_of(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception, whose constructor is built in
        return []
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for each in parameters
    ]


def keys_of(settings):
    return {name: repr(key.get_default(call_default_factory=True)) for name, key in settings.model_fields.items()}


def members_of(kind, example=None):
    """Public names, each with its arguments if it is a method."""
    names = {
        *dir(kind),
        *vars(example or object),
        *(name for base in kind.__mro__ for name in inspect.get_annotations(base)),
    }
    members = {name: getattr(kind, name, None) for name in sorted(names) if not name.startswith("_")}
    return {
        name: arguments_of(member) if inspect.isroutine(member) and callable(member) else None
        for name, member in members.items()
    }


def commands():
    """Each command's arguments in order, and its flags with their defaults."""
    program = typer.main.get_command(app)
    return {
        name: {
            "arguments": [each.name for each in command.params if each.param_type_name == "argument"],
            "flags": {
                flag: repr(each.default)
                for each in command.params
                for flag in [*each.opts, *each.secondary_opts]
                if each.param_type_name == "option"
            },
        }
        for name, command in {"distsim": program, **program.commands}.items()
    }


def surface():
    problem = ds.Problem(ds.Moments([1.0, 2.0], sd=[1.0, 2.0]))
    return {
        "names": {name: arguments_of(getattr(ds, name)) for name in ds.__all__ if name not in SETTINGS},
        "keys": {name: keys_of(getattr(ds, name)) for name in SETTINGS},
        "members": {
            "Problem": members_of(ds.Problem, problem),
            "Result": members_of(ds.Result),
            "Model": members_of(ds.Model),
            **{name: members_of(resolve_name(path)) for name, path in CLASSES.items()},
        },
        "commands": commands(),
    }
