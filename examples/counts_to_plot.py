"""From a count log to a plot. The log is simulated: 8 GBq of Cs-137, carried through a yard."""

from pathlib import Path

from radhost import api

here = Path(__file__).parent
results = api.replay(here / "counts.csv", site=here / "nodes.csv")

for alarm in results.alarms:
    print(f"alarm at {alarm['raised']:.0f} s, seen best by node {alarm['peak_node']}")
for track in results.tracks:
    print(f"track at {track['speed']:.1f} m/s, heading {track['heading']:.0f}°")

points = results.table("points")  # Or pandas.DataFrame(results.table("points")).
print(f"last seen at {points['lat'][-1]:.4f}, {points['lon'][-1]:.4f}")

results.plot().savefig("walk.png")  # pyright: ignore[reportUnknownMemberType]
