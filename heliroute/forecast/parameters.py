"""The numbers that define a forecast. The paper's model is the special case that `Parameters.paper` gives."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from heliroute.settings.base import added
from heliroute.settings.forecast import Forecast, Model

Share = Annotated[float, Field(ge=0, le=1)]
Loss = Annotated[float, Field(ge=0, lt=1)]
Size = Annotated[float, Field(ge=0)]
Width = Annotated[float, Field(gt=0)]


class Parameters(BaseModel):
    """intensity = volume x P(time) x P(place | time). The defaults are ``tuned`` before it has history.

    P(place | time) blends four maps: incidents near that time of day (the paper's), incidents at any time
    (the marginal), the last weeks' incidents, and an even spread.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    model: Model = "tuned"

    profile_forget_per_month: Loss = 0.02
    """α for the factor tables and the daily profile."""
    profile_sigma_minutes: Size = 60
    """σ for the daily profile."""
    month_shrinkage: Size = 3000
    """Incidents with the overall daily profile that are added to each month in Algorithm 1."""
    weekday_shrinkage: Size = 1000
    """The same for each weekday."""
    even_time_share: Share = 0.1

    forget_per_month: Loss = 0.02
    """α for places."""
    sigma_minutes: Size = 180
    """σ of Algorithm 2, line 13: how near in time of day an incident must be to count for a place."""
    width_cells: Width = 0.5
    """The space kernel of line 12 is 1 / (1 + distance / width)²."""
    radius_cells: Size = 3
    """Every space kernel ends here."""
    marginal_share: Share = 0.8
    marginal_width_cells: Width = 0.25
    recent_share: Share = 0
    recent_half_life_days: Width = 14
    recent_width_cells: Width = 0.25
    even_place_share: Share = 0.03

    borrowed_time: tuple[Share, ...] = added(())
    """For each kind of call, the share of P(time) that comes from all kinds together. Unset, all of it."""
    borrowed_place: tuple[Share, ...] = added(())
    """The same for P(place | time)."""

    @classmethod
    def paper(cls, settings: Forecast) -> "Parameters":
        """Algorithm 2 as the paper gives it: one map, and no shrinkage."""
        return cls(
            model="paper",
            profile_forget_per_month=settings.forget_per_month,
            profile_sigma_minutes=settings.sigma_minutes,
            month_shrinkage=0,
            weekday_shrinkage=0,
            even_time_share=0,
            forget_per_month=settings.forget_per_month,
            sigma_minutes=settings.sigma_minutes,
            width_cells=1,
            radius_cells=settings.radius_cells,
            marginal_share=0,
            recent_share=0,
            even_place_share=0,
        )
