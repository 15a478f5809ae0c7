import base64
import sys

import pytest
from support.campaigns import made_up

from turbophase.sims import merge

CELLS = {
    "from turbophase.sims import *; results = load_results('r.h5'); results": "text/html",
    "plot(results)": "image/png",
    "plot_comparison(compare(results))": "image/png",
    "import matplotlib.pyplot as plt; plt.close(plt.figure()); plot(results)": "image/png",
}


@pytest.mark.slow
def test_a_fresh_kernel_shows_a_table_and_each_figure_once(tmp_path):
    from jupyter_client import KernelManager

    merge([made_up("my curve", {2: 100, 3: 1}, frames=1000)], tmp_path / "r.h5")
    manager = KernelManager()
    manager.kernel_spec.argv[0] = sys.executable
    manager.start_kernel(cwd=tmp_path)
    client, shown = manager.client(), []
    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        for cell, form in CELLS.items():
            messages = []
            reply = client.execute_interactive(cell, output_hook=messages.append, timeout=120)
            assert reply["content"]["status"] == "ok", reply["content"]
            (data,) = [m["content"]["data"] for m in messages if "data" in m["content"]]
            shown.append(data[form])
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert "<table" in shown[0]
    assert ">my curve</td>" in shown[0]
    assert all(base64.b64decode(image).startswith(b"\x89PNG") for image in shown[1:])
