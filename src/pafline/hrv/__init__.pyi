from pafline.hrv.features import HrvWindow as HrvWindow
from pafline.hrv.intervals import Intervals as Intervals
from pafline.hrv.intervals import clean_intervals as clean_intervals
