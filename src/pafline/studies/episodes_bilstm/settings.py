"""The settings of `episodes_bilstm`."""

from pafline.studies.settings import Count, NetworkSection


class Settings(NetworkSection):
    balanced: bool | None = None
    """Whether batches draw segments with and without AF equally often."""
    stage2_updates: Count | None = None
    """Weight updates of each network that stage II tries. Where the budget gives none, it
    makes the paper's ten passes over the data. The settings above are stage I's."""
