"""Opens a URL with obstore, under the settings and credentials that AWS's own tools would use."""

import base64
import contextlib
import errno
import os
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import unquote, urlsplit

from bwtbio.errors import ArchiveError

try:
    from obstore.store import HTTPStore, S3Store
except ImportError:
    raise ArchiveError("reading a URL needs obstore: pip install 'bwtbio[remote]'") from None

if TYPE_CHECKING:
    from obstore.store import ClientConfig, RetryConfig, S3Credential

#: obstore does not try again once a body has begun, unless it has an ETag. So `client` does all the retrying.
NO_RETRIES: "RetryConfig" = {"max_retries": 0}
CREDENTIALS_LAST = timedelta(minutes=10)  # botocore renews them a quarter of an hour before they end
INSTANCE_ROLE = "iam-role"


class Address(NamedTuple):
    store: HTTPStore | S3Store
    key: str
    is_anonymous: bool = False  #: on S3, with no credentials


def _client_options(ca_bundle: str | None = None) -> "ClientConfig":
    """A slow line may take as long as it needs, but not fall silent."""
    options: ClientConfig = {
        "allow_http": True,
        "connect_timeout": "10s",
        "read_timeout": "30s",
        "timeout": "7d",
        "user_agent": "bwtbio",
    }
    if ca_bundle:
        with open(ca_bundle, "rb") as file:
            options["root_certificate"] = file.read()
    return options


def _web_address(url: str) -> Address:
    """The store is the whole URL, since obstore would spell a key in its own way and so void a signature."""
    parts, options = urlsplit(url), _client_options()
    if parts.username is not None:
        login = f"{unquote(parts.username)}:{unquote(parts.password or '')}".encode()
        options["default_headers"] = {"Authorization": f"Basic {base64.b64encode(login).decode()}"}
    return Address(HTTPStore(url, client_options=options, retry_config=NO_RETRIES), "")


@contextlib.contextmanager
def _aws_settings() -> Iterator[Any]:
    try:
        import botocore.exceptions
        import botocore.session
    except ImportError:
        raise ArchiveError("reading from S3 needs botocore: pip install 'bwtbio[remote]'") from None
    try:
        yield botocore.session.Session()
    except (botocore.exceptions.BotoCoreError, botocore.exceptions.ClientError) as error:
        cause = " ".join(str(error).split())
        raise PermissionError(errno.EACCES, f"the settings for AWS cannot be used: {cause}") from None


def _endpoint(session: Any) -> str | None:
    profile = session.get_scoped_config()
    services = session.full_config.get("services", {}).get(profile.get("services"), {})
    choices = (
        *map(os.environ.get, ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")),
        *(section.get("endpoint_url") for section in (services.get("s3", {}), profile)),
    )
    return next(filter(None, choices), None)


def _credentials(session: Any, asks_instance: bool) -> Any:
    if os.environ.get("AWS_SKIP_SIGNATURE", "").lower() in ("1", "true", "yes", "on"):
        return None
    if not asks_instance:
        session.get_component("credential_provider").remove(INSTANCE_ROLE)
    if credentials := session.get_credentials():
        credentials.get_frozen_credentials()  # a login that has expired shows here
    return credentials


def _s3_address(url: str, asks_instance: bool) -> Address:
    bucket, _, key = url.partition("://")[2].partition("/")
    if "@" in bucket or not bucket or not key:
        raise ArchiveError("an object on S3 is named s3://BUCKET/KEY; credentials come from AWS's variables")
    with _aws_settings() as session:
        credentials, endpoint = _credentials(session, asks_instance), _endpoint(session)
        region = os.environ.get("AWS_REGION") or session.get_config_variable("region") or "us-east-1"
        options = _client_options(session.get_config_variable("ca_bundle"))

    def provide() -> "S3Credential":
        now = credentials.get_frozen_credentials()
        keys = {"access_key_id": now.access_key, "secret_access_key": now.secret_key, "token": now.token}
        return {**keys, "expires_at": datetime.now(UTC) + CREDENTIALS_LAST}  # type: ignore[typeddict-item]

    # Left to find credentials for itself, obstore would ask for the instance's even for a public bucket.
    settings: dict[str, Any] = {"credential_provider": provide} if credentials else {"skip_signature": True}
    if endpoint:
        settings["endpoint"] = endpoint.rstrip("/")
    store = S3Store(bucket, region=region, client_options=options, retry_config=NO_RETRIES, **settings)
    return Address(store, key, is_anonymous=not credentials)


def open_address(url: str, asks_instance: bool = False) -> Address:
    """The role of a cloud instance is asked for only if `asks_instance`: elsewhere that takes seconds."""
    return _s3_address(url, asks_instance) if url.lower().startswith("s3") else _web_address(url)
