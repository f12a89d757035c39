"""What the user agent needs of a rating's optional fields, to report its identifiers."""

from zlib import crc32

import numpy as np

from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.frames import TRAITS, RatingFrame
from shillwatch_models.core.arrays import Counts, Floats, Keys, Records
from shillwatch_models.core.dataset import keys_of
from shillwatch_models.live.links import HIGH_RISK
from shillwatch_models.live.sightings import KINDS, RISKY, UNVERIFIED, VERIFIED
from shillwatch_models.summaries.sellers.catalogues import NO_SELLER

_FIELDS = "seller_id", "parent_id", "verified", "risk"
_SIGN_OF_VERIFIED = {True: VERIFIED, False: UNVERIFIED, None: 0}


def traits_of(whole: RatingFrame, rows: Counts) -> Records | None:
    """TRAITS for each of these rows, or None if the frame has no identifier."""
    if whole.digests.keys().isdisjoint(KINDS):
        return None
    # Most rows may be copies for the index of row keys, so only what is needed is taken.
    fields = {name: whole.fields[name] for name in _FIELDS if name in whole.fields}
    places = rows.tolist()
    frame = RatingFrame(
        data=np.frombuffer(whole.data, f"V{whole.ROW.itemsize}")[rows].tobytes(),
        item_ids=PackedIds(),
        user_ids=PackedIds(),
        fields={name: list(map(column.__getitem__, places)) for name, column in fields.items()},
        digests={name: whole.digest(name)[rows].tobytes() for name in KINDS},
    )
    traits = np.zeros(len(frame), TRAITS)
    for kind, name in enumerate(KINDS):
        traits["identifiers"][:, kind] = frame.digest(name)
    traits["item"], sellers = frame.rows["key"], sellers_of(frame)
    if parents := frame.fields.get("parent_id"):
        known = {name: crc32(str(name).encode()) if name else 0 for name in set(parents)}
        products = np.fromiter(map(known.__getitem__, parents), np.uint32, len(parents))
        traits["item"] = np.where(products, products, traits["item"])
    traits["target"] = np.where(sellers, sellers, traits["item"])
    if verified := frame.fields.get("verified"):
        signs = map(_SIGN_OF_VERIFIED.__getitem__, verified)  # type: ignore[arg-type]
        traits["signs"] = np.fromiter(signs, np.uint8, len(frame))
    traits["signs"][numbers_of(frame, "risk") >= HIGH_RISK] |= RISKY
    return traits


def sellers_of(frame: RatingFrame) -> Keys:
    """Each row's seller's key, or 0."""
    if not (ids := frame.fields.get("seller_id")):
        return np.zeros(len(frame), np.uint64)
    named = set(ids)
    keys = keys_of(str(name or "-") for name in named)
    keys = keys * ~np.isin(keys, NO_SELLER)
    key_of = dict(zip(named, keys.tolist(), strict=True))
    return np.fromiter(map(key_of.__getitem__, ids), np.uint64, len(ids))


def numbers_of(frame: RatingFrame, name: str) -> Floats:
    """A flag, number or time of each row, or NaN."""
    values = frame.fields.get(name)
    return np.array(values, np.float64) if values else np.full(len(frame), np.nan)
