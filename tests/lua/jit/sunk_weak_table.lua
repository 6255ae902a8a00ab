-- A weak table that was never allocated does not give back an object that has been freed.
local weak = {__mode = "v"}
local sink, kept = {}, {}
for i = 1, 8 do sink[i] = {} end
local function f(n, id)
  local o = table.pack(id)
  local w = setmetatable({item = o}, weak)
  o = nil
  for i = 1, n do sink[i % 8 + 1] = {-1, n = -1} end
  if n > 100 then kept[id] = w.item end
end
for k = 1, 300100 do f(k // 300000 * 3000 + k % 3, k) end
local wrong = 0
for id, v in pairs(kept) do if v[1] ~= id then wrong = wrong + 1 end end
print(wrong > 0 and "a kept object has another's contents" or "ok")
