"""Tables and facts about a record: its curves, its limits and its checks.

It may import ``estimation`` and the packages below that.
"""
