"""Run `python -m pytest` in this folder. The last test fails, and names the reading."""

from client import Client, DozingClient

from tvws_proofs import check_controller


def test_client():
    check_controller(Client, devices=("mode1",))


def test_dozing_client_keeps_to_the_text():
    check_controller(DozingClient, devices=("mode1",), as_written=True)


def test_dozing_client(tmp_path):
    check_controller(DozingClient, devices=("mode1",), out=tmp_path / "failure.jsonl")
