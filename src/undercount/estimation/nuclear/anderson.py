"""Anderson acceleration of a fixed-point iteration."""

import numpy as np

from undercount.runtime.arrays import Floats


class Anderson:
    """Extrapolates from the last few steps, and falls back to the plain step if the residual grows."""

    def __init__(self, size: int, memory: int = 8) -> None:
        self.image_steps = np.empty((memory, size), np.float32)  # rounding a step barely changes the result
        self.residual_steps = np.empty((memory, size))
        self.gram = np.empty((memory, memory))
        self.overlap = np.zeros(memory)  # of each residual step with the residual
        self.reset()

    def reset(self) -> None:
        self.steps = 0
        self.last: tuple[Floats, Floats] | None = None

    def next(self, point: Floats, residual: Floats) -> Floats:
        """Where to go from `point`, given that the plain iteration would add `residual`."""
        image, residual = (point + residual).ravel(), residual.ravel()
        last, self.last = self.last, (image, residual)
        if last is None:
            return image.reshape(point.shape)
        if self.steps and residual @ residual > last[1] @ last[1]:
            self.reset()
            return last[0].reshape(point.shape)

        slot = self.steps % len(self.gram)
        self.steps += 1
        used = min(self.steps, len(self.gram))
        np.subtract(image, last[0], out=self.image_steps[slot])
        np.subtract(residual, last[1], out=self.residual_steps[slot])
        self.gram[slot, :used] = self.gram[:used, slot] = self.residual_steps[:used] @ self.residual_steps[slot]
        self.overlap[:used] += self.gram[slot, :used]
        self.overlap[slot] = self.residual_steps[slot] @ residual
        gram = self.gram[:used, :used]
        ridge = (1e-8 * np.trace(gram) + 1e-300) * np.eye(used)
        mix = np.linalg.solve(gram + ridge, self.overlap[:used]).astype(np.float32)
        return np.asarray(image - mix @ self.image_steps[:used]).reshape(point.shape)
