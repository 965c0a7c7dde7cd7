"""The drop ledger, which says where and why each lost packet was dropped."""
