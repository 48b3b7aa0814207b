"""Which certificates are trusted: the usual public roots, and also those of FAIRNAV_CA_BUNDLE."""

import re
import ssl
from pathlib import Path
from typing import Any

import requests
from requests.adapters import HTTPAdapter

from pipeline.errors import UsageError

# The last is the name that `openssl rehash` gives a certificate.
CERTIFICATE_FILE = re.compile(r".*\.(pem|crt|cer|der)|[0-9a-f]{8}\.\d+", re.IGNORECASE)
# OpenSSL's codes for a chain that leads to no trusted root.
UNKNOWN_ISSUER_CODES = {2, 18, 19, 20, 21}
UNKNOWN_ISSUER_REMEDY = (
    "iss.moex.com is signed by the Russian Trusted Root CA, which Python does not ship. Download it and the Russian "
    "Trusted Sub CA from https://www.gosuslugi.ru/crt into a folder, and set FAIRNAV_CA_BUNDLE to that folder. "
    "If your company's proxy signs the traffic, put its certificate there too."
)


class WithExtraRoots(HTTPAdapter):
    """Verifies as requests always does, against its default roots and the bundle's together."""

    def __init__(self, bundle: Path) -> None:
        super().__init__()
        self._context = ssl.create_default_context(cafile=requests.utils.DEFAULT_CA_BUNDLE_PATH)
        for path in _certificate_files(bundle):
            _trust(self._context, path)

    def build_connection_pool_key_attributes(self, request: Any, verify: Any, cert: Any = None) -> Any:
        host, options = super().build_connection_pool_key_attributes(request, verify, cert)
        return host, {**options, "ssl_context": self._context}


def _certificate_files(bundle: Path) -> list[Path]:
    if not bundle.is_dir():
        return [bundle]
    return sorted(path for path in bundle.rglob("*") if path.is_file() and CERTIFICATE_FILE.fullmatch(path.name))


def _trust(context: ssl.SSLContext, path: Path) -> None:
    """The same certificate is handed out as text (PEM) and as binary (DER), under any of the file endings."""
    try:
        content = path.read_bytes()
        # Picking the blocks out drops a byte-order mark, and mends files that were joined with no line between them.
        blocks = re.findall(rb"-----BEGIN [A-Z ]*CERTIFICATE-----.*?-----END [A-Z ]*CERTIFICATE-----", content, re.S)
        context.load_verify_locations(cadata=b"\n".join(blocks).decode("ascii") if blocks else content)
    except (ssl.SSLError, ValueError):
        raise UsageError(f"FAIRNAV_CA_BUNDLE: {path} is no certificate, in PEM or in DER form") from None
    except OSError as error:
        raise UsageError(f"FAIRNAV_CA_BUNDLE: {path} cannot be read: {error.strerror}") from None


def refused_certificate(error: BaseException) -> ssl.SSLCertVerificationError | None:
    """The refusal that requests and urllib3 have wrapped. None if the handshake failed for another reason."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return error
    for inner in (getattr(error, "reason", None), *error.args):
        if isinstance(inner, BaseException) and (refusal := refused_certificate(inner)):
            return refusal
    return None


def remedy_for(refusal: ssl.SSLCertVerificationError) -> str:
    """What to tell the user about a refused certificate."""
    if refusal.verify_code in UNKNOWN_ISSUER_CODES:
        return UNKNOWN_ISSUER_REMEDY
    return "Check the source's address, this machine's clock, and any proxy between them."
