import pytest

from heliroute.console.origins import refusal

PUBLIC = "https://Air.Example.org:443/desk/"


@pytest.mark.parametrize(
    ("host", "origin", "port", "public_url", "status"),
    [
        ("127.0.0.1:3001", None, 3001, None, None),
        ("LOCALHOST:3001", "http://localhost:3001", 3001, None, None),
        ("localhost", "http://localhost", 80, None, None),
        ("localhost:80", "http://localhost", 80, None, None),
        ("air.example.org", "https://air.example.org", 3001, PUBLIC, None),
        ("air.example.org:443", None, 3001, PUBLIC, None),
        ("127.0.0.1:3001", "https://air.example.org", 3001, PUBLIC, None),
        ("127.0.0.1:3001", "http://127.0.0.1:3001", 3001, PUBLIC, None),
        ("air.example.org:8443", "https://air.example.org:8443", 3001, "https://air.example.org:8443", None),
        (None, None, 3001, None, 421),
        ("localhost", None, 3001, None, 421),
        ("127.0.0.1:3002", None, 3001, None, 421),
        ("air.example.org", None, 3001, None, 421),
        ("air.example.org.other.invalid", None, 3001, PUBLIC, 421),
        ("air.example.org:3001", None, 3001, PUBLIC, 421),
        ("127.0.0.1:3001", "null", 3001, None, 403),
        ("127.0.0.1:3001", "", 3001, None, 403),
        ("127.0.0.1:3001", "https://127.0.0.1:3001", 3001, None, 403),
        ("localhost:3001", "http://127.0.0.1:3001", 3001, None, 403),
        ("air.example.org", "http://air.example.org", 3001, PUBLIC, 403),
        ("air.example.org", "http://127.0.0.1:3001", 3001, PUBLIC, 403),
    ],
)
def test_only_the_servers_own_names_and_pages_pass(host, origin, port, public_url, status):
    headers = {name: value for name, value in (("host", host), ("origin", origin)) if value is not None}
    refused = refusal(headers, port, public_url)
    assert (refused and refused[0]) == status
