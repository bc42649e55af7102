"""What the recommendations of one portfolio and of a frontier both say."""

from distsim.records import ScoredPortfolio
from distsim.report.chapters.holdings import holdings_in_words
from distsim.report.document import Room
from distsim.report.figures import figure
from distsim.report.numbers import counted, percent
from distsim.report.reading import Reading

LINE = 80  # characters
REDUNDANCY = "redundancy (how often a requirement is covered more than it needs)"


def standing(run: Reading) -> str:
    counts = run.record.counts
    if counts.get("stopping_failures"):
        return "The simulator failed and stopped the run, so this is only the best found until then."
    if run.record.status == "interrupted":
        return "The run was interrupted, so this is only the best found until then."
    if run.record.status == "optimal":
        return "It is proved that nothing better exists under this model."
    text = "The search does not prove that nothing better exists."
    if run.is_simulated and "replications" in counts:
        tried = counted(int(counts["candidates"]), "portfolio")
        text += f" It tried {tried} in {counted(int(counts['replications']), 'replication')}."
    bound = run.record.bound
    if bound and bound.get("gap") is not None:
        value = run.spoken(run.objective, run.as_shown(run.record.objective, bound["value"]))
        text += f" A bound of {value} shows that the gap is at most {percent(bound['gap'], 2)}."
    return text


def spoken_figure(run: Reading, portfolio: ScoredPortfolio, name: str) -> str:
    return run.spoken(name, figure(portfolio, name))


def names_held(run: Reading, portfolio: ScoredPortfolio, room: Room) -> str:
    """Names a portfolio's holdings. Twice as many whole items or units fit, as they have no weights beside them."""
    return holdings_in_words(run, portfolio, 2 * room.names if run.is_whole or run.is_units else room.names)
