"""CCSDS orbit messages, in KVN and XML."""
