// A case of graftlab in ns-3: point-to-point devices, the IP stack, UDP sockets and static routes.
//
// ns3_model.py writes the scenario, which comes on standard input with one statement a line:
//   nodes COUNT
//   link A B DELAY_NS QUEUE RATE_FROM_A RATE_FROM_B   its directions are hops 2n and 2n + 1
//   stream PAYLOAD_BYTES COUNT TIME_NS...             when each packet is sent
//   leg PARENT IS_MULTICAST COUNT HOP...              a path of the last stream
// A leg starts at the sender if PARENT is -1, and else where that leg ends. ns-3 has no MPLS, and
// its multicast routes cannot put several copies on one link, as a graft router does. So an
// application at the end of a leg sends a copy down each leg that starts there.
//
// It prints "CROSSINGS PROCESSOR_S ELAPSED_S", and then "LEG SEQUENCE TIME_NS" for each arrival.
// The seconds are those of Simulator::Run alone.
#include <chrono>
#include <ctime>
#include <deque>
#include <iostream>
#include <vector>

#include <ns3/core-module.h>
#include <ns3/internet-module.h>
#include <ns3/network-module.h>
#include <ns3/point-to-point-module.h>
#include <ns3/seq-ts-header.h>
#include <ns3/traffic-control-module.h>

using namespace ns3;

namespace {

constexpr uint16_t FIRST_PORT = 5000;
constexpr uint16_t MTU = 9100; // room for the padding

struct Hop {
    Ptr<PointToPointNetDevice> device; // the one that sends
    Ipv4Address address;
    uint32_t interface;
};

struct Arrival {
    uint32_t sequence;
    int64_t time_ns;
};

struct Leg {
    Ptr<Socket> sender;
    std::vector<Leg *> children;
    std::vector<Arrival> arrivals;

    void Receive(Ptr<Socket> socket)
    {
        while (Ptr<Packet> packet = socket->Recv()) {
            for (Leg *child : children)
                child->sender->Send(packet->Copy());
            if (children.empty()) {
                SeqTsHeader header;
                packet->PeekHeader(header);
                arrivals.push_back({header.GetSeq(), Simulator::Now().GetNanoSeconds()});
            }
        }
    }
};

struct Stream {
    uint32_t payload_bytes;
    std::vector<int64_t> times_ns;
    Ptr<Socket> sender;

    void Send(uint32_t sequence)
    {
        SeqTsHeader header;
        header.SetSeq(sequence);
        Ptr<Packet> packet = Create<Packet>(payload_bytes - header.GetSerializedSize());
        packet->AddHeader(header);
        sender->Send(packet);
        if (sequence + 1 < times_ns.size())
            Simulator::Schedule(NanoSeconds(times_ns[sequence + 1] - times_ns[sequence]),
                                &Stream::Send, this, sequence + 1);
    }
};

template <typename T> T Read()
{
    T value;
    NS_ABORT_MSG_UNLESS(std::cin >> value, "the scenario has a statement that is cut short");
    return value;
}

template <typename T> std::vector<T> ReadList()
{
    std::vector<T> values(Read<size_t>());
    for (T &value : values)
        value = Read<T>();
    return values;
}

Ptr<Ipv4StaticRouting> RoutesAt(const Hop &hop)
{
    return Ipv4StaticRoutingHelper().GetStaticRouting(hop.device->GetNode()->GetObject<Ipv4>());
}

struct Scenario {
    NodeContainer nodes;
    Ipv4AddressHelper addresses{"10.0.0.0", "255.255.255.252"};
    std::vector<Hop> hops;
    std::deque<Stream> streams;
    std::deque<Leg> legs;

    void ReadNodes()
    {
        InternetStackHelper stack;
        stack.SetIpv6StackInstall(false);
        nodes.Create(Read<uint32_t>());
        stack.Install(nodes);
    }

    void ReadLink()
    {
        Ptr<Node> a = nodes.Get(Read<uint32_t>()), b = nodes.Get(Read<uint32_t>());
        PointToPointHelper helper;
        helper.SetChannelAttribute("Delay", TimeValue(NanoSeconds(Read<int64_t>())));
        helper.SetQueue("ns3::DropTailQueue<Packet>", "MaxSize",
                        QueueSizeValue(QueueSize(QueueSizeUnit::PACKETS, Read<uint32_t>())));
        helper.SetDeviceAttribute("Mtu", UintegerValue(MTU));
        helper.DisableFlowControl(); // so that no traffic-control queue is installed
        NetDeviceContainer devices = helper.Install(a, b);
        Ipv4InterfaceContainer interfaces = addresses.Assign(devices);
        addresses.NewNetwork();
        for (uint32_t end = 0; end < 2; end++) {
            auto device = DynamicCast<PointToPointNetDevice>(devices.Get(end));
            device->SetDataRate(DataRate(Read<uint64_t>()));
            hops.push_back({device, interfaces.GetAddress(end), interfaces.Get(end).second});
        }
    }

    void ReadStream()
    {
        streams.push_back({Read<uint32_t>(), ReadList<int64_t>(), nullptr});
    }

    Ipv4Address RouteUnicast(const std::vector<size_t> &path)
    {
        Ipv4Address destination = hops.at(path.back() ^ 1).address;
        for (size_t hop : path)
            RoutesAt(hops.at(hop))->AddHostRouteTo(destination, hops[hop ^ 1].address,
                                                   hops[hop].interface);
        return destination;
    }

    Ipv4Address RouteMulticast(const std::vector<size_t> &path)
    {
        Ipv4Address group(Ipv4Address("232.0.0.0").Get() + legs.size());
        const Hop &first = hops.at(path.front());
        RoutesAt(first)->SetDefaultMulticastRoute(first.interface);
        for (size_t i = 1; i < path.size(); i++)
            RoutesAt(hops.at(path[i]))->AddMulticastRoute(
                first.address, group, hops[path[i - 1] ^ 1].interface, {hops[path[i]].interface});
        return group;
    }

    Ptr<Socket> OpenSocket(size_t hop)
    {
        return Socket::CreateSocket(hops.at(hop).device->GetNode(), UdpSocketFactory::GetTypeId());
    }

    void ReadLeg()
    {
        int parent = Read<int>();
        bool is_multicast = Read<bool>();
        std::vector<size_t> path = ReadList<size_t>();
        uint16_t port = FIRST_PORT + legs.size();
        Ipv4Address destination = is_multicast ? RouteMulticast(path) : RouteUnicast(path);
        Leg &leg = legs.emplace_back();

        Ptr<Socket> receiver = OpenSocket(path.back() ^ 1);
        receiver->Bind(InetSocketAddress(Ipv4Address::GetAny(), port));
        receiver->SetRecvCallback(MakeCallback(&Leg::Receive, &leg));
        leg.sender = OpenSocket(path.front());
        leg.sender->Connect(InetSocketAddress(destination, port));
        if (parent >= 0) {
            legs.at(parent).children.push_back(&leg);
        } else {
            Stream &stream = streams.back();
            stream.sender = leg.sender;
            Simulator::ScheduleWithContext(leg.sender->GetNode()->GetId(),
                                           NanoSeconds(stream.times_ns.at(0)), &Stream::Send,
                                           &stream, 0);
        }
    }

    uint64_t Crossings() const
    {
        uint64_t count = 0;
        for (const Hop &hop : hops)
            count += hop.device->GetQueue()->GetTotalReceivedPackets();
        return count;
    }
};

} // namespace

int main()
{
    Scenario scenario;

    for (std::string word; std::cin >> word;) {
        if (word == "nodes")
            scenario.ReadNodes();
        else if (word == "link")
            scenario.ReadLink();
        else if (word == "stream")
            scenario.ReadStream();
        else if (word == "leg")
            scenario.ReadLeg();
        else
            NS_FATAL_ERROR("the scenario has the unknown statement " << word);
    }

    auto began = std::chrono::steady_clock::now();
    std::clock_t used = std::clock();
    Simulator::Run();
    double processor_s = double(std::clock() - used) / CLOCKS_PER_SEC;
    std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - began;

    std::cout << scenario.Crossings() << ' ' << processor_s << ' ' << elapsed.count() << '\n';
    for (size_t leg = 0; leg < scenario.legs.size(); leg++)
        for (const Arrival &arrival : scenario.legs[leg].arrivals)
            std::cout << leg << ' ' << arrival.sequence << ' ' << arrival.time_ns << '\n';
    Simulator::Destroy();
}
