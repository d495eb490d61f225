// The owner of a deque and a thief can both take its last task. -DMENDED mends it.
#include <atomic>
#include <memory>
#include <thread>

struct Deque {
	std::atomic<int> top{0}, bottom{2}, taken{0};

	void pop() {
		int b = --bottom, t = top;
		if (t > b) {
			bottom = t;
			return;
		}
#ifdef MENDED
		if (t == b) {
			taken += top.compare_exchange_strong(t, t + 1);
			bottom = b + 1;
			return;
		}
#endif
		taken++;
	}

	void steal() {
		int t = top;
		if (t < bottom && top.compare_exchange_strong(t, t + 1)) taken++;
	}
};

int main() {
	auto deque = std::make_shared<Deque>();
	std::thread owner([deque] { deque->pop(), deque->pop(); }), thief([deque] { deque->steal(); });
	owner.join();
	thief.join();
	return deque->taken != 2;
}
