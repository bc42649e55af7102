"""Costs under 2027, FY28 or "staff 2029" in the projects' own table, which are profiles with planned starts."""

import re
from collections.abc import Sequence

from distsim.core.toml_text import as_toml
from distsim.errors import InputError, listing
from distsim.files.tables import Table
from distsim.files.tables.cells.names import quoted
from distsim.files.tables.projects.profiles import LONGEST_PROFILE, resources_and_periods
from distsim.files.tables.projects.schedules import periods_of
from distsim.problem.schedule import resource_among

USUAL_RESOURCE = "cost"
_YEAR_FIRST = re.compile(r"\W*(?:[FC]Y ?|after |beyond |post[- ]?)?((?:19|20)\d\d)(?!\d)", re.IGNORECASE)


def year_columns(table: Table, resources: Sequence[str], taken: Sequence[str]) -> dict[str, tuple[str, int]]:
    """Gives the resource and the year of each such column, among those that neither the model nor `taken` names."""
    of_rules = {table.find(name) for name in taken if table.is_unambiguous(name)}
    headers = [table.headers[at] for at in table.unused_columns() if at not in of_rules]
    known = list(resources) or [USUAL_RESOURCE]
    years = {header: int(year) for header, year in periods_of(headers).items() if year and year >= LONGEST_PROFILE}

    columns = {}
    for header, (name, year) in resources_and_periods(each for each in headers if each not in years).items():
        if year >= LONGEST_PROFILE and (at := resource_among(known, name)) is not None:
            columns[header] = (known[at], year)
    named = {resource for resource, _ in columns.values()}
    unnamed = [resource for resource in known if resource not in named]
    if len(known) == 1 and not {year for _, year in columns.values()} & set(years.values()):
        unnamed = known  # as in "cost 2027", "2028", "2029"
    if years and unnamed:
        resource = _resource_of_bare_years(table, unnamed, next(iter(years)))
        columns |= {header: (resource, year) for header, year in years.items()}
    _refuse_unread_years(table, [header for header in headers if header not in columns], columns)
    return columns


def _refuse_unread_years(table: Table, others: list[str], columns: dict[str, tuple[str, int]]) -> None:
    """A header such as "2029+" that stands among the years, and names one that they lack, would lose its costs."""
    years = {year for _, year in columns.values()}
    places = {table.headers.index(header) for header in columns}
    for header in others:
        at = table.headers.index(header)
        found = _YEAR_FIRST.match(header)
        if found and int(found[1]) not in years and {at - 1, at + 1} & places and table.readable_numbers([at])[0]:
            remedy = f"say skip_columns = {as_toml([*table.skipped_columns, header])}" if table.source else "drop it"
            raise InputError(
                f"{table.origin}: the column {quoted(header)} stands among the years, but is not one year's. "
                f"If it holds costs, head it {found[1]}, or spread it over its years; if not, {remedy}"
            )


def _resource_of_bare_years(table: Table, resources: list[str], header: str) -> str:
    """It is the only one that has no column of its own, or else the cost."""
    candidates = [name for name in resources if table.find(name) is None] or resources
    if len(candidates) == 1:
        return candidates[0]
    if (at := resource_among(candidates, USUAL_RESOURCE)) is not None:
        return candidates[at]
    raise InputError(
        f"{table.origin}: the column {quoted(header)} may be of {listing(candidates)}; "
        f"name the resource in the header of each year, as in {quoted(f'{candidates[0]} {header}')}"
    )
