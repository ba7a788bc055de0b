"""The back office's variables; see OfficeFunction in template.yaml."""

from urllib.parse import urlsplit

from autopay.adapters.settings import Settings


class OfficeSettings(Settings, frozen=True, kw_only=True, rename="upper"):
    office_url: str = ""
    office_sessions_table: str = ""
    oidc_issuer: str = ""
    # Empty means the standard place under the issuer.
    oidc_discovery_url: str = ""
    oidc_client_id: str = ""
    # Names a secret in Secrets Manager. Empty for a public client.
    oidc_client_secret_id: str = ""
    oidc_roles_claim: str = "cognito:groups"

    @property
    def office_path(self) -> str:
        """What every page's path begins with. It is empty on AWS."""
        return urlsplit(self.office_url).path.rstrip("/")
