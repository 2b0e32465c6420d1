"""API keys, and the tenant to which each belongs."""

import hashlib
import re
from pathlib import Path

from earwise.base.errors import DataError
from earwise.base.textfiles import read_lines
from earwise_service.base.errors import UnauthorizedError
from earwise_service.base.settings import TENANT_PATTERN, Settings


class Keys:
    """Keys are looked up by digest, so that timing reveals nothing about them."""

    def __init__(self, settings: Settings) -> None:
        self._usual_tenant = settings.tenant
        self._tenants = _read(settings.keys_file) if settings.keys_file else {}
        if settings.api_key:
            key = _digest(settings.api_key.get_secret_value())
            if self._tenants.setdefault(key, settings.tenant) != settings.tenant:
                raise DataError(f"{settings.keys_file} gives the api-key to another tenant")

    @property
    def required(self) -> bool:
        return bool(self._tenants)

    @property
    def tenants(self) -> list[str]:
        return sorted({self._usual_tenant, *self._tenants.values()})

    def tenant(self, key: str) -> str:
        if not self.required:
            return self._usual_tenant
        if (tenant := self._tenants.get(_digest(key))) is None:
            raise UnauthorizedError(
                "the key is missing or wrong; send it as 'Authorization: Bearer KEY'"
            )
        return tenant


def _read(path: Path) -> dict[bytes, str]:
    """No error quotes a line, as it may hold a key."""
    tenants: dict[bytes, str] = {}
    for number, line in read_lines(path):
        if line.startswith("#"):
            continue
        tenant, *keys = line.split()
        if len(keys) != 1 or not re.fullmatch(TENANT_PATTERN, tenant):
            raise DataError(f"{path}, line {number}: expected a tenant's name, a space and a key")
        if tenants.setdefault(_digest(keys[0]), tenant) != tenant:
            raise DataError(f"{path}, line {number}: another tenant has this key")
    if not tenants:
        raise DataError(f"{path} lists no key")
    return tenants


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="replace")).digest()
