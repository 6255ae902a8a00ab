-- Files that are left to the collector bring it nearer, so they leave descriptors for others.
-- The system always hands out the lowest descriptor that is free.
for count = 1, 3000 do
  assert(io.open("/dev/null"))
  assert(not io.open("/proc/self/fd/600"), count)
end
