"""One adapter per database. Any other name is a user's own cohort."""

from pafline.datasets import afdb, afpdb, aftdb, cinc2017, cohort, cpsc2021, ltafdb, mitdb, nsrdb
from pafline.datasets.base import Adapter

SIMULATED = "simulated"
ADAPTERS = {
    module.__name__.rpartition(".")[2]: module.ADAPTER
    for module in (afdb, afpdb, aftdb, cinc2017, cpsc2021, ltafdb, mitdb, nsrdb)
}


def adapter_for(name: str) -> Adapter:
    return ADAPTERS.get(name, cohort.ADAPTER)
