// Templates and the containers of the standard library.
#include <array>
#include <atomic>
#include <deque>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <tuple>
#include <unordered_map>
#include <vector>

template <typename T> T twice(T x)
{
	return x + x; // twice
}

template <typename K, typename V> struct Box {
	V held;
	template <typename U> long put(U) { return sizeof(held); } // put
};

struct Point {
	int x, y;
};

struct alignas(64) Wide {
	int n;
};

std::atomic<long> hits{3};

int main()
{
	std::string name = "ada", longer(40, 'x');
	std::string_view view = name;
	std::vector<int> numbers{1, 2, 3}, empty;
	std::vector<bool> bits{true, false, true};
	std::vector<std::vector<std::string>> nested{{"a"}, {}};
	std::map<std::string, Point> places{{"b", {3, 4}}, {"a", {1, 2}}};
	std::map<int, Wide> wide{{1, {7}}};
	std::unordered_map<int, std::string> names{{5, "five"}};
	std::set<long> many;
	std::deque<int> line;
	for (int i = 0; i < 300; i++) {
		many.insert(i * 7 % 300);
		line.push_front(i);
	}
	std::list<char> letters{'p', 'q'};
	std::array<short, 2> two{8, 9};
	auto owned = std::make_unique<Point>(Point{5, 6});
	auto shared = std::make_shared<int>(7);
	std::optional<int> some = 4, nothing;
	std::tuple<int, std::string> both{1, "one"};
	std::pair<int, int> pair{1, 2};
	Box<unsigned long, std::vector<int>> box; // look
	Box<int, int> other{};
	long total = twice(1.5) + twice(2) + twice(name).size() + other.put(1) + box.put('c');
	return total + view.size() + two[0] + *some + nothing.has_value() + pair.first == 0;
}
