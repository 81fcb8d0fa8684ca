"""Recipes by their name in the plant file."""

from .recipe import Recipe

PRESETS: dict[str, Recipe] = {
    "default": Recipe(),
}
