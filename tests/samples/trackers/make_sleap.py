"""Write the SLEAP samples with SLEAP's own library: pip install sleap-io (0.9.5 was used).

Fish k is at (100 + 40 k + 3 t, 50 + t) in frame t. Fish b is absent from frame 4, and c is a poor
detection in frame 6. In frame 2 a person has corrected a. Frame 3 has an instance in no track.
"""

import numpy as np
import sleap_io as sio

skeleton = sio.Skeleton(["tail", "head", "body"], edges=[("head", "body")])
body = np.array([[-4.0, 0], [4, 0], [0, 0]])
tracks = [sio.Track(name) for name in "abc"]
video = sio.Video("clip.mp4", open_backend=False)
video.backend_metadata = {"shape": [9, 10, 10, 1], "fps": 25.0}


def predicted(points, score, track=None):
    scores = np.full(3, score)
    return sio.PredictedInstance.from_numpy(points, skeleton, scores, score=0.9, track=track)


frames = []
for t in range(9):
    instances = [predicted(body, 0.9)] if t == 3 else []
    for k, track in enumerate(tracks):
        points = body + np.array([100 + 40 * k + 3 * t, 50 + t])
        if (t, k) == (2, 0):
            wrong = predicted(points + 50, 0.5, track)
            right = sio.Instance.from_numpy(points, skeleton, track=track, from_predicted=wrong)
            instances += [wrong, right]
        elif (t, k) != (4, 1):
            instances.append(predicted(points, 0.05 if (t, k) == (6, 2) else 0.5, track))
    frames.append(sio.LabeledFrame(video, t, instances))

labels = sio.Labels(frames)
sio.save_slp(labels, "sleap.slp")
sio.save_analysis_h5(labels, "sleap.h5", preset="standard")
for layout in ("sleap", "points", "instances", "frames"):
    sio.save_csv(labels, f"sleap_{layout}.csv", format=layout)
