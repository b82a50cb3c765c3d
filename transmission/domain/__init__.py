"""The rules of storage and transmission service: plain functions of an account's event stream."""
