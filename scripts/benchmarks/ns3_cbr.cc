// Constant-rate UDP flows over point-to-point links in ns-3, on static shortest paths.
//
// Standard input: "NODES LINKS FLOWS SECONDS", then "A B BPS DELAY_S" for each link, then
// "SRC DST BPS PAYLOAD_BYTES" for each flow. Standard output: packet-hops and CPU seconds.

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/point-to-point-module.h"

#include <ctime>
#include <iostream>

using namespace ns3;

static uint64_t packetHops = 0;

static void CountHop(Ptr<const Packet>) { packetHops++; }

int main() {
    int nodeCount, linkCount, flowCount;
    double seconds;
    std::cin >> nodeCount >> linkCount >> flowCount >> seconds;

    NodeContainer nodes(nodeCount);
    InternetStackHelper stack;
    stack.SetIpv6StackInstall(false);
    stack.Install(nodes);

    Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.252");
    for (int link = 0; link < linkCount; link++) {
        int a, b;
        double bps, delay;
        std::cin >> a >> b >> bps >> delay;
        PointToPointHelper wire;
        wire.SetDeviceAttribute("DataRate", DataRateValue(DataRate(bps)));
        wire.SetChannelAttribute("Delay", TimeValue(Seconds(delay)));
        wire.DisableFlowControl();  // One FIFO for each link, and no queue discipline above it.
        NetDeviceContainer ends = wire.Install(nodes.Get(a), nodes.Get(b));
        addresses.Assign(ends);
        addresses.NewNetwork();
        for (int end = 0; end < 2; end++) {
            ends.Get(end)->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(&CountHop));
        }
    }
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();

    for (int flow = 0; flow < flowCount; flow++) {
        int src, dst, payload;
        double bps;
        std::cin >> src >> dst >> bps >> payload;
        Ipv4Address far = nodes.Get(dst)->GetObject<Ipv4>()->GetAddress(1, 0).GetLocal();
        InetSocketAddress sink(far, 9000 + flow);
        PacketSinkHelper("ns3::UdpSocketFactory", sink).Install(nodes.Get(dst));
        OnOffHelper source("ns3::UdpSocketFactory", sink);
        source.SetConstantRate(DataRate(bps), payload);
        source.Install(nodes.Get(src));
    }

    std::clock_t began = std::clock();
    Simulator::Stop(Seconds(seconds));
    Simulator::Run();
    std::cout << packetHops << " " << double(std::clock() - began) / CLOCKS_PER_SEC << "\n";
    Simulator::Destroy();
}
