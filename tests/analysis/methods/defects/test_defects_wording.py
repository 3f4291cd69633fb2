"""What depths need, as a client and an operator are told it."""

from thermorig.analysis.methods.defects import DefectsSettings
from thermorig.analysis.methods.defects.verdicts import lacking_for_depths
from thermorig.analysis.report.messages import for_client


def test_the_client_reads_what_depths_need_and_the_operator_gets_the_keys_after_it():
    for timed, cold_frames in (True, 10), (True, 0), (False, 0):
        (notice,) = lacking_for_depths(DefectsSettings.parse({}), timed, cold_frames)
        cause, remedy = notice.message.split(". ", 1)
        assert for_client(notice.message) == f"{cause}."
        for key in "pixel_size", "plane", "diffusivity":
            assert key in remedy and key not in cause
        assert ("frame_rate" in remedy, "before the pulse" in remedy) == (not timed, not cold_frames)
