"""Makes docs/report.png. From the root: python3 -m tools.report_picture"""

import os
import subprocess
import tempfile
from pathlib import Path

from tools.browser import Browser

# Packets from the Internet, and how many there are of each.
TRAFFIC = {
    "tcp,nw_src=198.51.100.7,nw_dst=10.2.0.80,tp_src=40000,tp_dst=443": 540,
    "tcp,nw_src=203.0.113.20,nw_dst=10.1.0.5,tp_src=443,tp_dst=50210": 260,
    "tcp6,ipv6_src=2001:db8:ff::7,ipv6_dst=2001:db8:2::80,tp_src=40000,tp_dst=443": 110,
    "udp,nw_src=198.51.100.7,nw_dst=10.9.9.9,tp_src=40002,tp_dst=53": 50,
    "tcp,nw_src=203.0.113.66,nw_dst=10.1.0.5,tp_src=40001,tp_dst=23": 25,
    "tcp,nw_src=203.0.113.66,nw_dst=10.2.0.80,tp_src=40001,tp_dst=22": 15,
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder) / "campus.html"
        weir = Path(os.environ.get("WEIR", "build/weir")).resolve()
        subprocess.run([weir, "net", "report", "campus.net", "-", "--from", "border:isp",
                        "--output", page], cwd="examples", text=True, check=False,
                       input="".join(f"{packet}\n" * count for packet, count in TRAFFIC.items()))
        browser = Browser()
        try:
            browser.resize(1200, 720)
            browser.open(page.as_uri())
            browser.click("#behaviors-tab")
            browser.click(".row", 3)
            browser.screenshot(Path("docs/report.png"))
        finally:
            browser.close()


if __name__ == "__main__":
    main()
