"""Prints, as JSON, what the adapter makes of each message of a recording."""

import json
import sys

from sceewlog.adapter.notifiers import read_spans
from tests.on_seiscomp.bus_messages import load_recording

if __name__ == "__main__":
    messages = load_recording(sys.argv[1])
    json.dump([read_spans(each.message, [(0, each.message.size())]) for each in messages], sys.stdout)
