# The least that Retenda needs of OpenBao or Vault. Change "transit" if RETENDA_VAULT_MOUNT differs.

# Make an event's key, allow it to be deleted, and delete it. The proof of a deletion is a key too.
path "transit/keys/retenda-*" {
  capabilities = ["update", "delete"]
  # So the token can never make a key exportable, or take a backup of one.
  allowed_parameters = { "deletion_allowed" = [true] }
}

path "transit/encrypt/retenda-*" {
  capabilities = ["update"]
}

path "transit/decrypt/retenda-*" {
  capabilities = ["update"]
}

path "auth/token/renew-self" {
  capabilities = ["update"]
}
