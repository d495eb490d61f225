// Double-checked locking that sets its flag before it fills the table. -DMENDED mends it.
#include <atomic>
#include <mutex>
#include <thread>

static std::mutex mutex;
static std::atomic<bool> ready;
static std::atomic<int> table[4], wrong;

static void look_up() {
	if (!ready) {
		std::lock_guard<std::mutex> guard(mutex);
		if (!ready) {
#ifndef MENDED
			ready = true;
#endif
			for (auto &entry : table) entry = 1;
			ready = true;
		}
	}
	if (table[1] != 1) wrong++;
}

int main() {
	std::thread other(look_up);
	look_up();
	other.join();
	return wrong;
}
