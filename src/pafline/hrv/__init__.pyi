from pafline.hrv.features import HrvWindow as HrvWindow
from pafline.hrv.intervals import Intervals as Intervals
from pafline.hrv.intervals import clean_intervals as clean_intervals
from pafline.hrv.normal import select_normal as select_normal
from pafline.hrv.whole import measure_hrv as measure_hrv
