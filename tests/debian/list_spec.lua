-- For busted. It has one failure and one error, so that their reports are compared too.
local List = require("pl.List")

describe("a list", function()
  local list
  before_each(function() list = List({ 3, 1, 2 }) end)

  it("sorts", function() assert.are.same({ 1, 2, 3 }, list:sort()) end)

  it("calls a function for each element", function()
    local visit = spy.new(function() end)
    list:foreach(function(element) visit(element) end)
    assert.spy(visit).was.called(3)
  end)

  it("refuses a bad index", function() assert.has_error(function() list:insert("x", 1) end) end)
  it("is not this long", function() assert.are.equal(4, #list) end)
  it("has no such method", function() list:missing() end)
  pending("does more")
end)
