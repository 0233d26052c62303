"""What the node hears of each robot and station, and what it still misses, in words."""

from pursuitlab.robots.inbox import Inbox


def status_of(inbox: Inbox, name: str, reading: str, needs_scan: bool, base_frame: str) -> str:
    """`reading` is the kind that the scenario's sensor gives: signals or detections."""
    heard, missed = [], []
    if name in inbox.robots:
        by_tf = inbox.locator.by_tf(name)
        if inbox.fix(name):
            heard.append("its pose by tf" if by_tf and by_tf.gap_at(inbox.now()) <= inbox.timeout else "its pose")
        elif by_tf:
            missed.append("a fresh pose (tf has an old one; do all nodes share a clock and use_sim_time?)")
        else:
            base = inbox.locator.base_of(name) or base_frame.replace("NAME", name)
            missed.append(f"its pose (tf from {inbox.frame} to {base}, or {name}/pose)")
    if inbox.hears(name, reading):
        heard.append(reading)
    else:
        missed.append(f"{name}/{reading}")
    if inbox.hears(name, "scan"):
        heard.append("its scan")
    elif needs_scan and name in inbox.robots:
        missed.append(f"{name}/scan, without which it knows only the map's obstacles")
    return f"{name}: hears {', '.join(heard) or 'nothing'}; misses {', '.join(missed) or 'nothing'}"
