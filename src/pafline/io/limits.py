"""How large a recording may be. Readers check what a file claims before they allocate for it."""

from pafline.errors import RecordError

MAX_DAYS = 30
MAX_CHANNELS = 1024
MAX_TEXT_BYTES = 4 * 10**9
MAX_ANNOTATION_BYTES = 200 * 10**6
MAX_HEADER_BYTES = 10 * 10**6
MIN_FS_HZ = 100.0
MAX_NATIVE_FS_HZ = 1000.0  # faster recordings are averaged down to this or less
MAX_FS_HZ = 20_000.0


def check_duration(file: str, duration_s: float) -> None:
    if not duration_s <= MAX_DAYS * 86_400:
        raise RecordError(
            f"too long: {file} spans {duration_s / 86_400:.4g} days, and the limit is {MAX_DAYS}. "
            "Check its times and its rate, or split it."
        )


def check_channels(file: str, count: int) -> None:
    if count > MAX_CHANNELS:
        raise RecordError(
            f"too large: {file} has {count:,} channels, and the limit is {MAX_CHANNELS:,}. "
            "Export the ECG alone, with one column or channel a lead."
        )


def check_bytes(file: str, size: int, limit: int) -> None:
    if size > limit:
        raise RecordError(
            f"too large: {file} has {size / 1e6:,.0f} MB, and the limit for its kind is "
            f"{limit / 1e6:,.0f} MB. Split it, or store the recording as EDF or WFDB."
        )


def check_rate(file: str, fs: float) -> None:
    if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
        raise RecordError(
            f"unsupported: {file} is sampled at {fs:g} Hz, and an ECG must have {MIN_FS_HZ:g} to "
            f"{MAX_FS_HZ:,.0f} Hz. Check the rate, or resample the recording."
        )


def check_given_rate(file: str, own_fs: float, given_fs: float | None) -> None:
    """A file's own rate stands. A user who gives another one is told, not overruled."""
    if given_fs is not None and abs(given_fs - own_fs) > 0.01 * own_fs:
        raise RecordError(
            f"ambiguous: {file} says that it is sampled at {own_fs:g} Hz, and --fs says "
            f"{given_fs:g}. Leave --fs out for this file, or correct the file."
        )
