"""`shillwatch batch`"""

from shillwatch.cli.settings_option import ConfigOption, settings_from


def batch(config: ConfigOption = None) -> None:
    """Bring the archive up to date, and score it as one generation now."""
    settings = settings_from(config)

    import asyncio

    from shillwatch.batch.supervisor import run_now

    print(asyncio.run(run_now(settings)))
