"""Clicks and finished jobs arrive on different threads; they change the page one at a time."""

import threading

PAGE_LOCK = threading.RLock()
