// An elided lock behind std::lock_guard, and false sharing on the heap.
// Tests find lines by the names in the comments at their ends.
#include <htmxlintrin.h>

#include <atomic>
#include <mutex>
#include <thread>
#include <vector>

struct alignas(128) Elided {
	std::atomic<bool> held{false};

	void lock()
	{
		for (int attempt = 0; attempt < 20; attempt++) {
			while (held) {}
			if (__TM_simple_begin() == _HTM_TBEGIN_STARTED) {
				if (held)
					__TM_abort();
				return;
			}
		}
		while (held.exchange(true)) {}
	}

	void unlock()
	{
		if (held)
			held = false;
		else
			__TM_end();
	}
} elided;

struct alignas(128) Node {
	long left, right;
};

std::atomic<int> ready;

__attribute__((noipa)) void work(int id, std::vector<long> &counts, Node *node)
{
	for (ready++; ready < 2;) {}
	for (int i = 0; i < 500; i++) {
		std::lock_guard<Elided> guard(elided); // vector
		counts[id]++;
	}
	for (ready++; ready < 4;) {}
	for (int i = 0; i < 500; i++) {
		std::lock_guard<Elided> guard(elided); // node
		if (id == 0)
			node->left++;
		else
			node->right++;
	}
}

int main()
{
	std::vector<long> counts(64);
	Node *node = new Node{};
	std::thread other(work, 1, std::ref(counts), node);
	work(0, counts, node);
	other.join();
}
