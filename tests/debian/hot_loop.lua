-- For a host to run. A hot loop that calls into the host or the library at every turn.
local call = rpm and rpm.b64encode or pandoc.text.upper
local length = 0
for i = 1, 3000 do
  length = length + #call("abc") + i % 2
end
for i = 1, 3000000 do
  length = length + i % 3
end
print(_VERSION, length)
