"""How anything with a document shows itself: printed, in a notebook, and as a page."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from distsim.errors import DistsimError
from distsim.report.document import PAGE, TERMINAL, Document, Room

if TYPE_CHECKING:
    import pandas
    import pyarrow as pa


class Displayed(ABC):
    @abstractmethod
    def document(self, room: Room) -> Document: ...

    def to_html(self) -> str:
        """Gives the report: one page with its plots, which needs no network."""
        from distsim.report.render.html import as_page

        return as_page(self.document(PAGE))

    def __repr__(self) -> str:
        from distsim.report.render.terminal import as_text

        return as_text(self.document(TERMINAL))

    def _repr_html_(self) -> str:
        from distsim.report.render.html import as_fragment

        return as_fragment(self.document(TERMINAL))


class Tabulated(Displayed):
    @property
    @abstractmethod
    def table(self) -> "pa.Table": ...

    def to_pandas(self) -> "pandas.DataFrame":
        """Gives `table` as a frame, with any holdings as dicts."""
        try:
            return self.table.to_pandas(maps_as_pydicts="strict")
        except ImportError:
            raise DistsimError("to_pandas needs pandas: pip install pandas") from None
