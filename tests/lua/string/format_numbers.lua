-- Flags, widths and precisions of the numeric conversions, and their rounding.
local function row(specs, values)
  for spec in specs:gmatch("[^,]+") do
    io.write(spec)
    for _, value in ipairs(values) do
      io.write(" |", spec:format(value), "|")
    end
    print()
  end
end

row("%d,%5i,%-5d,%05d,%+d,% d,%+ d,%.3d,%08.3d,%.0d,%u,%+u,%x,%#X,%#06x,%o,%#o,%#.0o",
  { 0, 42, -7, 3.0, "10", math.mininteger })
row("%f,%.0f,%#.0f,%.2f,%8.3f,%-8.1f,%+08.1f,%.25f,%e,%.0e,%#.0E,%.20e,%g,%G,%#g,%#.1g,%.17g,%010g",
  { 0.0, -0.0, 0.5, 2.5, -0.125, 1.005, 999999.5, 1e-5, 2.0 ^ 70, 5e-324, -1 / 0 })
row("%a,%A,%.0a,%.1a,%#a,%.15a,%+012a", { 0.0, 1.0, 1.5, 1.03125, -0.1, 5e-324, 1 / 0 })
print(#("%.99f"):format(-1.7976931348623157e308))
