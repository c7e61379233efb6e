"""One adapter per database. Any other name is a user's own cohort."""

from pafline.datasets.base import Adapter
from pafline.datasets.cohort import records as cohort
from pafline.datasets.physionet import (
    afdb,
    afpdb,
    aftdb,
    chapman,
    chf2db,
    cinc2017,
    cpsc2021,
    cpsc2021_lowpass,
    ltafdb,
    ludb,
    mitdb,
    nsr2db,
    nsrdb,
    nstdb,
    svdb,
)

SIMULATED = "simulated"
_WITH_SIGNALS = afdb, afpdb, aftdb, chapman, cinc2017, cpsc2021, ltafdb, ludb, mitdb, nsrdb, nstdb
ADAPTERS = {
    module.__name__.rpartition(".")[2]: module.ADAPTER
    for module in (*_WITH_SIGNALS, chf2db, nsr2db, svdb, cpsc2021_lowpass)
}


def adapter_for(name: str) -> Adapter:
    return ADAPTERS.get(name, cohort.ADAPTER)


def name_person(dataset: str, subject: str) -> str:
    """A name for a subject that holds across data sets."""
    return f"{adapter_for(dataset).people_of or dataset}/{subject}"
