"""Prints the seconds taken to import and start Ray, hear from two actors, and stop. An argument adds its monitors."""

import sys
import time

from actors.local import local_ray


class Echo:
    def answer(self) -> int:
        return 1


if __name__ == "__main__":
    began = time.perf_counter()
    with local_ray(2, monitors=len(sys.argv) > 1):
        import ray

        actors = [ray.remote(Echo).remote() for _ in range(2)]
        ray.get([actor.answer.remote() for actor in actors])
    print(time.perf_counter() - began)
