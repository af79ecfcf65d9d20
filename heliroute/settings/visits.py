"""The visit cap, which the planner may raise where the user has set none."""

from heliroute.settings.root import Settings


def has_own_max_visits(settings: Settings) -> bool:
    return "max_visits" in settings.routing.model_fields_set


def with_max_visits(settings: Settings, cap: int | None) -> Settings:
    """The settings with the cap that a plan was made under, unless the user has set one."""
    if cap is None or has_own_max_visits(settings):
        return settings
    routing = settings.routing.model_copy(update={"max_visits": cap})
    routing.model_fields_set.discard("max_visits")  # it is still not the user's own
    return settings.model_copy(update={"routing": routing})
