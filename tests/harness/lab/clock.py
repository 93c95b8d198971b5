"""Another time of day for one program, by libfaketime."""
import glob
import os


def faked_clock(offset):
    """The environment for a wall clock that is off by `offset`, such as "+10d"."""
    library, = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    return {**os.environ, "LD_PRELOAD": library, "FAKETIME": offset,
            "FAKETIME_DONT_FAKE_MONOTONIC": "1", "ASAN_OPTIONS": "verify_asan_link_order=0"}
