"""Opens a deployment's archive."""

from shillwatch.batch.archive import Archive, Manifest
from shillwatch.batch.folder import Folder, archive_location
from shillwatch.services import Services


async def open_archive(services: Services) -> Archive:
    settings = services.settings
    blank = Manifest(
        scale=services.deployment.scale,
        inbox_id=services.deployment.inbox_ids["item"],
        offsets=[0] * settings.partitions,
        marks=[{} for _ in range(settings.partitions)],
    )
    return Archive.open(Folder(archive_location(settings, services.cluster.id)), blank)
