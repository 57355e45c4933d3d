"""The profile's ``[generators]`` section."""

from pydantic import Field, PositiveFloat

from daq.toml import Section


class Generators(Section):
    rated_kw: PositiveFloat | dict[str, PositiveFloat] | None = None  # electric: one for all, or by each one's part
    reserve_pct: float = Field(15, ge=0, lt=100)  # of their rating, which the running ones must keep free
    least_running: int = Field(1, ge=1, le=16)

    def rating_kw(self, part: str) -> float | None:
        return self.rated_kw.get(part) if isinstance(self.rated_kw, dict) else self.rated_kw
