"""A vault's transit engine, as far as the server uses it. It can lose its keys and regain them."""

from retenda_server.credentials.vault_link import Refusal


class FlakyVault:
    """It stands in for the server's `VaultLink`. Without a `weather` it never loses anything."""

    def __init__(self, names, weather=None):
        self._names, self._weather = names, weather

    def token(self):
        return "token"

    def renew_token(self):
        return 3600

    def call(self, method, path, plaintext=None, ciphertext="", **_):
        _, action, name, *more = [*path.split("/"), ""]
        if path.startswith("sys/"):
            return {}
        if (method, action, more) == ("POST", "keys", [""]):
            self._names.add(name)
        elif name not in self._names or (self._weather and self._weather.keys_are_lost):
            raise Refusal(400, "encryption key not found")
        elif method == "DELETE":
            self._names.remove(name)
        wrapped, opened = f"vault:v1:{plaintext}", ciphertext.removeprefix("vault:v1:")
        return {"data": {"ciphertext": wrapped, "plaintext": opened}}

    def close(self):
        pass
