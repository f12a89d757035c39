"""Settings. docs/reference/configuration.md explains each one."""

from shillwatch.config.loading import CONFIG_VARIABLE, load_settings, misspelt_variables
from shillwatch.config.settings import Settings
from shillwatch.config.values import variable

__all__ = ["CONFIG_VARIABLE", "Settings", "load_settings", "misspelt_variables", "variable"]
