"""The largest inputs that are accepted. Each is checked before anything of that size is allocated."""

MAX_SIDE = 16_000  # the Theta* kernel packs x and y into 15 bits each
MAX_CELLS = 25_000_000
MAX_FREE_CELLS = 4_000_000  # in an episode, after coarsening
MAX_AGENTS = 500  # in each team
MAX_AGENT_CELLS = 200_000_000  # agents times free cells: every agent has a field and a belief
MAX_SAMPLES = 4096
MAX_SAMPLED_TIMES = 50_000_000  # pursuers times evaders times samples
MAX_STEPS = 1_000_000
MAX_EPISODES = 10_000_000
MAX_SETTINGS = 10_000  # in one study
MAX_MAP_BYTES = 256 << 20
MAX_SETTINGS_BYTES = 1 << 20  # a scenario or a study
MAX_YAML_BYTES = 32 << 10
MAX_TRACE_BYTES = 2 << 30  # unpacked
MAX_LINE_BYTES = 16 << 20  # one line of live planning
MAX_STATIONS = 1000  # and receivers in one log
MAX_LOG_BYTES = 8 << 30
MAX_LOG_LINE = 1 << 16  # characters
MAX_LOG_TARGETS = 100
MAX_SURVEY_READINGS = 2_000_000  # in all the logs of one calibration, which are held in memory
MAX_DETECTIONS = 200  # in one live look
MAX_OBSTACLES = 100_000  # points in one request
