"""The deployment guide's proxy, with Debian's nginx."""

import os
import shutil
import socket
import subprocess

import pytest
from playwright.sync_api import expect

from lastmile.pipeline.operate.links import issue_links
from tests.support.browser import opened
from tests.support.manual import code_blocks
from tests.support.processes import running, wait_for
from tests.support.scripts import ROOT
from tests.support.server import secret_of, serving
from tests.support.servers import LOOPBACK, free_port
from tests.support.van_day import VAN, ZONE

pytestmark = pytest.mark.system
CERTIFY = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout privkey.pem -out fullchain.pem"
TEMPORARY_FOLDERS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


def nginx_command(folder, port, upstream_port):
    """nginx with the guide's site, within settings that would log every request and error."""
    [site] = [code for language, code in code_blocks(ROOT / "docs/guides/deploy.md") if language == "nginx"]
    site = site.replace("443", f"{LOOPBACK}:{port}").replace("8000", str(upstream_port))
    site = site.replace("/etc/ssl/dispatch", str(folder)).replace("/var/log/nginx", str(folder))
    temporary = "".join(f"{name}_temp_path {name};" for name in TEMPORARY_FOLDERS)
    settings = (
        f"daemon off; master_process off; pid pid; events {{}} http {{ access_log access.log; {temporary} {site} }}"
    )
    (folder / "nginx.conf").write_text(settings)
    subprocess.run(CERTIFY.split(), cwd=folder, check=True, capture_output=True)
    program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    return program, "-p", folder, "-c", "nginx.conf", "-e", folder / "error.log"


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def test_a_phone_works_over_tls_and_the_proxy_logs_no_secret(browser, engine, database_url, make_settings, night):
    port = free_port()
    upstream_port = free_port()
    server = {"url": f"https://{LOOPBACK}:{port}", "rehearse_from": "2026-09-01T07:55"}
    settings = make_settings(timezone=ZONE, relocation=VAN, server=server)
    link = issue_links(engine, settings, night.day.opening).crews["A"]
    with running(*nginx_command(settings.folder, port, upstream_port)):
        wait_for(lambda: is_listening(port))
        phone = opened(browser, link, 390, ignore_https_errors=True)
        expect(phone.locator("h1")).to_have_text("502 Bad Gateway")
        with serving(settings.folder, database_url, port=upstream_port):
            phone.reload()
            phone.get_by_role("button", name="Done").click()
            expect(phone.locator("#earlier")).to_contain_text("1 reported", timeout=60_000)

    logs = {file.name: file.read_text() for file in settings.folder.glob("*.log")}
    assert "error.log" in logs
    assert [name for name, log in logs.items() if secret_of(link) in log] == []
