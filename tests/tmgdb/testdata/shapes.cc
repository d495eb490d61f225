// Names and types of C++.
#include <cstdio>

int drawn = 1;

namespace geometry {
static double drawn = 2.5;

enum class Fill { none, solid };
enum Edge { top = 1, left = 2, right = 4 };

struct Shape {
	static const int most = 12;
	int sides = 4;
};

struct Square : virtual Shape {
	long length = 5;
	Fill fill = Fill::solid;
	long area(const long &scale) const;
	long area(double scale) const;
	int operator()() const { return sides; } // call
	bool operator<(int n) const { return sides < n; }
};

long Square::area(const long &scale) const
{
	return length * length * scale + drawn++; // area
}

long Square::area(double scale) const
{
	return length * length * scale; // rough area
}

template <typename T> T doubled(T x)
{
	return 2 * x;
}
} // namespace geometry

int main()
{
	geometry::Square square;
	long area = geometry::doubled(square.area(2L));
	std::printf("%ld %f %d\n", area, geometry::doubled(1.5), geometry::Edge(drawn));
	return square < square();
}
