"""Print a rig's running diffusivity, and leave at the next result. Needs only pyzmq.

python subscriber.py [EVENTS_ENDPOINT]
"""

import json
import sys

import zmq

endpoint = sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5751"

with zmq.Context() as context, context.socket(zmq.SUB) as events:
    events.connect(endpoint)
    events.subscribe("")
    run = None
    while True:
        topic, body = events.recv_multipart()
        header = json.loads(body)
        diffusivity = header.get("values", {}).get("diffusivity")
        if topic == b"status" and run is None:
            print(f"{header['rig']} is {header['state']}", flush=True)
        elif topic == b"estimate":
            run = header["run"]
            if diffusivity:
                print(f"{header['elapsed']:5.2f} s  {diffusivity['value']:.3e} m2/s", flush=True)
        elif topic == b"result" and header["run"] == run:  # a new subscriber also gets the previous result
            print(f"result {header['status']}: {diffusivity or header['warnings']}")
            break
